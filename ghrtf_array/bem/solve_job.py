"""From a head's file to its surface and its database, computing only what is not cached."""

import contextlib
import dataclasses
import fcntl
import hashlib
import logging
import math
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from ghrtf_array.bem import database_file as storage
from ghrtf_array.bem import memory
from ghrtf_array.bem.database import Database, fingerprint
from ghrtf_array.bem.options import MAX_FREQUENCY, SolveOptions
from ghrtf_array.bem.solver import solve
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike, cache_folder, check_output
from ghrtf_array.mesh.cad_file import Cad, read_cad
from ghrtf_array.mesh.checks import farthest_left_out
from ghrtf_array.mesh.closest import closest_points
from ghrtf_array.mesh.cover import covered_elements
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.mesh.prepare import prepare
from ghrtf_array.mesh.surface import Surface, elements_needed, head_elements, shortest_wavelength
from ghrtf_array.mesh.surface_file import read_surface, write_surface
from ghrtf_array.model import ideal
from ghrtf_array.options import option_specs
from ghrtf_array.paths import user_path
from ghrtf_array.progress import Progress, no_progress
from ghrtf_array.transforms import Mount

_log = logging.getLogger(__name__)

_CACHE_BYTES = 4e9


MAX_MESHED_ELEMENTS = 500_000
_RECIPE = 4
"""Raised whenever `prepare` changes its results, so that cached ones are passed over."""


class Head:
    """A solved folder, or a mesh. The slow steps wait, so that a job can refuse bad input first."""

    def __init__(self, path: PathLike, head_options: HeadOptions, options: SolveOptions) -> None:
        self._path, self._head_options = path, head_options
        self.solved = storage.read_database(path) if _is_database(path) else None
        """The database, if `path` holds one."""
        if self.solved:
            _check_agrees(path, self.solved, head_options, options)
        self.options = self.solved.options if self.solved else options
        self._whole_band: Database | None = None

    @cached_property
    def surface(self) -> Surface:
        """The surface that is solved."""
        if self.solved:
            return self.solved.surface
        return head_surface(self._path, self._head_options, self.options)

    def database(self, progress: Progress = no_progress) -> Database:
        """Return the stored database, or else solve the surface once and cache it."""
        return self.solved or cached_database(self.surface, self.options, progress)

    def whole_band(self, progress: Progress = no_progress) -> Database:
        """Return a solve that serves both a design and its model: the stored one, if that can."""
        needed = _whole_band_options(self.surface, self.options)
        if (
            self.solved
            and self.solved.frequencies[-1] >= ideal.SAMPLE_RATE / 2
            and self.options.frequency_step <= needed.frequency_step
        ):
            return self.solved
        self._whole_band = self._whole_band or cached_database(self.surface, needed, progress)
        return self._whole_band


def whole_band_database(
    surface: Surface, options: SolveOptions, progress: Progress = no_progress
) -> Database:
    """Return the cached solve at a model's frequencies, to 8 kHz or any higher top frequency.

    They are close enough together for all others to be read between them.
    """
    return cached_database(surface, _whole_band_options(surface, options), progress)


def _whole_band_options(surface: Surface, options: SolveOptions) -> SolveOptions:
    step, top = ideal.frequency_step(surface.radius, options.sound_speed), ideal.SAMPLE_RATE / 2
    if options.top_frequency > top:
        top = min(step * math.ceil(options.top_frequency / step), MAX_FREQUENCY)
    return dataclasses.replace(options, top_frequency=top, frequency_step=step)


def solve_head(
    head: PathLike,
    out: PathLike,
    head_options: HeadOptions,
    options: SolveOptions,
    progress: Progress = no_progress,
) -> Database:
    """Solve the mesh `head` into the folder `out`, unless that holds the very same solve."""
    folder = check_output(out, folder=True)
    return _database_in(folder, head_surface(head, head_options, options), options, progress)


def _is_database(head: PathLike) -> bool:
    """Return whether `head` names a solved folder or file, rather than a mesh."""
    path = user_path(head)
    # A folder that happens to be called "head" must not hide the bundled head.
    return str(head) != "head" and (path.is_dir() or (path.suffix == ".h5" and path.is_file()))


def head_surface(head: PathLike, head_options: HeadOptions, options: SolveOptions) -> Surface:
    """Return the surface to solve, fine enough for the top frequency unless the user overrides."""
    cad = read_cad(head if isinstance(head, str) else Path(head), head_options)
    surface = surface_to_solve(
        cad, options, lambda count, area: memory.check_fits(count, area, options)
    )
    wavelength = options.sound_speed / options.top_frequency
    if options.elements and shortest_wavelength(surface) > wavelength:
        _log.warning(
            "With %d elements, results can be trusted from 0 to %.0f Hz only. "
            "%g Hz takes about %d.",
            len(surface),
            options.sound_speed / shortest_wavelength(surface),
            options.top_frequency,
            elements_needed(surface, wavelength),
        )
    return surface


def cached_database(surface: Surface, options: SolveOptions, progress: Progress) -> Database:
    """Return the database of `surface` from the user's cache, solving it if it is not there."""
    folder = cache_folder() / "databases" / fingerprint(surface, options)
    database = _database_in(folder, surface, options, progress)
    os.utime(folder)
    _trim_cache(folder.parent)
    return database


def _database_in(
    folder: Path, surface: Surface, options: SolveOptions, progress: Progress
) -> Database:
    wanted = fingerprint(surface, options)
    memory.check_fits(len(surface), float(surface.areas.sum()), options)
    with _exclusive(folder):
        checkpoint = storage.FolderCheckpoint(folder, wanted)
        database = _stored(folder) if storage.stored_fingerprint(folder) == wanted else None
        if database is None:
            database = solve(surface, options, checkpoint, progress)
            storage.write_database(folder, database)
        checkpoint.discard()
    return database


def _stored(folder: Path) -> Database | None:
    try:
        database = storage.read_database(folder)
    except InputError:
        _log.warning("The database in %s cannot be read, so it is solved again.", folder)
        return None
    _log.info("Reusing the solve to %g Hz in %s.", database.frequencies[-1], folder)
    return database


@contextlib.contextmanager
def _exclusive(folder: Path) -> Iterator[None]:
    """Keep two solves from mixing their checkpoints. The lock ends with its process."""
    folder.mkdir(parents=True, exist_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _log.info("Waiting for another solve in %s.", folder)
            fcntl.flock(handle, fcntl.LOCK_EX)
        except OSError:  # Some network file systems cannot lock a folder.
            pass
        yield
    finally:
        os.close(handle)


def _trim_cache(root: Path) -> None:
    """Remove the databases that were used longest ago, but never the latest two."""
    total = 0
    with contextlib.suppress(FileNotFoundError):  # Another process may be trimming too.
        files = sorted(root.glob(f"*/{storage.FILE_NAME}"), key=lambda f: -f.parent.stat().st_mtime)
        for age, file in enumerate(files):
            total += file.stat().st_size
            if age >= 2 and total > _CACHE_BYTES:
                shutil.rmtree(file.parent, ignore_errors=True)


def _check_agrees(
    head: PathLike, database: Database, head_options: HeadOptions, options: SolveOptions
) -> None:
    """Refuse an option that the stored solve does not follow, rather than ignore it."""
    solved = dataclasses.asdict(database.options)
    if options.sound_speed == database.speed_of_sound:
        solved.update(speed_of_sound=options.speed_of_sound, temperature=options.temperature)
    if options.elements and abs(options.elements / len(database.surface) - 1) < 0.03:
        solved.update(elements=options.elements)
    mount = database.surface.mount or Mount(database.surface.frame)
    solved.update(dataclasses.asdict(mount))
    # Files of options have always spelt out x and z.
    harmless = {"forward": "x", "up": "z"}
    for asked in (head_options, options):
        for spec in option_specs(type(asked)):
            agreeing = (spec.default, solved.get(spec.name), harmless.get(spec.name))
            if getattr(asked, spec.name) not in agreeing:
                flag = "--" + spec.name.replace("_", "-")
                raise InputError(
                    f"{head} is already solved, so {flag} cannot change it. "
                    f"Leave {flag} out, or give the mesh in place of the folder."
                )


def load_head(head: str | Path, options: HeadOptions, elements: int) -> Surface:
    """Return the closed outer surface of a mesh file, a URDF link, or "head", the bundled one."""
    return prepared_surface(read_cad(head, options), elements)


def surface_to_solve(
    cad: Cad, options: SolveOptions, check: Callable[[int, float], None] = lambda count, area: None
) -> Surface:
    """Return a surface of `options.elements`, or else one fine enough for the top frequency.

    `check` may refuse each element count before it is meshed. Its area is 0 until it is known.
    """
    elements = options.elements or head_elements(options.top_frequency)
    check(elements, 0)
    surface = prepared_surface(cad, elements)
    wavelength = options.sound_speed / options.top_frequency
    if options.elements or shortest_wavelength(surface) <= wavelength:
        return surface
    needed = elements_needed(surface, wavelength)
    check(needed, float(surface.areas.sum()))
    return prepared_surface(cad, needed)


def prepared_surface(cad: Cad, elements: int) -> Surface:
    """Return the closed outer surface of CAD that has been read. The result is cached."""
    if elements > MAX_MESHED_ELEMENTS:
        raise InputError(
            f"{elements:,} elements is over {MAX_MESHED_ELEMENTS:,}, the limit. Ask for fewer."
        )
    mesh = cad.mesh
    key = hashlib.sha256(repr((_RECIPE, int(elements), mesh.frame, cad.is_prepared)).encode())
    for array in (mesh.vertices, mesh.faces, mesh.invented):
        key.update(array.tobytes())
    cached = cache_folder() / "surfaces" / f"{key.hexdigest()[:32]}.ply"
    surface = None
    with suppress(InputError):  # Absent or damaged.
        surface = read_surface(cached)
    if surface is None:
        surface = prepare(mesh, elements, trusted=cad.is_prepared)
        with suppress(InputError):  # A full cache only costs time.
            write_surface(cached, surface)

    distance, place = farthest_left_out(surface, mesh)
    if distance > max(1.5 * surface.edge_lengths.mean(), 0.05 * surface.radius):
        _log.warning(
            "CAD at (%.3f, %.3f, %.3f) m stands %.0f mm out of the surface, and is left out. "
            "If it matters, join it to the head or ask for more elements.",
            *place,
            1000 * distance,
        )
    covered = None
    if cad.surroundings:
        covered = covered_elements(surface, cad.surroundings())
    elif mesh.covered is not None:
        covered = mesh.covered[closest_points(mesh, surface.centroids).elements]
    covered = covered if covered is not None and covered.any() else None
    return dataclasses.replace(surface, mount=mesh.mount, covered=covered)

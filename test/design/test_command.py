import csv
import dataclasses
import json
from xml.etree import ElementTree

import numpy as np
import pytest
import trimesh
import yaml
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation
from support.browser import open_report

from ghrtf_array.bem.head_model import head_model
from ghrtf_array.bem.solve_job import whole_band_database
from ghrtf_array.cli.main import main
from ghrtf_array.design.metrics import predict_performance, quick_figures
from ghrtf_array.design.options import DESIGN_OPTIONS, build_job
from ghrtf_array.design.rank import array_rank
from ghrtf_array.directions import sphere_directions
from ghrtf_array.files.access import cache_folder
from ghrtf_array.files.config import read_config
from ghrtf_array.mesh.closest import closest_points
from ghrtf_array.model.formats.geometry import read_microphones
from ghrtf_array.model.formats.geometry_options import GeometryOptions
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.paths import bundled_file
from ghrtf_array.transforms import Mount

HOSTILE = '</script><img src=x onerror="alert(1)">&'
FILES = {"array.sofa", "mics.csv", "mics.urdf", "robot.yaml", "design.json", "report.html"}


def record(folder):
    return json.loads((folder / "design.json").read_text())


def positions(folder):
    return np.array([microphone["position"] for microphone in record(folder)["microphones"]])


@pytest.fixture(scope="module")
def designed(tmp_path_factory, solved, database):
    """Designs of 4 and 6 microphones under most kinds of constraint, from a file and flags."""
    folder = tmp_path_factory.mktemp("a désign")
    x, y, z = database.surface.centroids[database.surface.centroids[:, 2].argmax()]
    options = {
        "head": str(solved),
        "mics": 12,
        "keep_out": ["z < -0.06", "sphere 0.09,0,0.02 0.05"],
        "fixed": [f"{HOSTILE}={x},{y},{z + 0.002}"],
        "spacing": 0.05,
        "symmetric": True,
        "elevation_range": [-45, 90],
    }
    (folder / "design.yaml").write_text(yaml.safe_dump(options))
    flags = ["--mics", "6,4", "--evaluations", "600", "--out", str(folder / "out")]
    assert main(["design", "--config", str(folder / "design.yaml"), *flags]) == 0
    return folder / "out"


def test_each_size_gets_all_its_files(designed):
    assert {file.name for file in designed.iterdir()} == {*FILES, "mics_4"}
    assert {file.name for file in (designed / "mics_4").iterdir()} == FILES
    small, large = record(designed)["comparison"]
    assert (small["mics"], large["mics"]) == (4, 6)
    assert small["effective_rank"] == record(designed / "mics_4")["effective_rank"]
    assert large["effective_rank"] > small["effective_rank"]
    assert small["per_frequency_rank"] > small["by_hand"]["random"]["per_frequency_rank"]
    assert large["directivity_db"] > small["directivity_db"]


@pytest.mark.parametrize("place", [".", "mics_4"])
def test_the_constraints_hold_and_the_files_agree(designed, database, place):
    folder = designed / place
    points, model = positions(folder), read_model(folder / "array.sofa")
    assert closest_points(database.surface, points).distances.max() < 1e-5
    assert pdist(points).min() >= 0.05
    assert points[:, 2].min() > -0.06
    assert np.linalg.norm(points - [0.09, 0, 0.02], axis=1).min() > 0.05
    assert points[0, 2] == pytest.approx(database.surface.centroids[:, 2].max(), abs=0.001)
    assert np.sort(points[1:, 1]) == pytest.approx(np.sort(-points[1:, 1]), abs=0.003)

    table = read_microphones(folder / "mics.csv")
    assert table.names == model.names == (HOSTILE, *(f"mic{n + 1}" for n in range(1, len(points))))
    assert table.positions == pytest.approx(points, abs=1e-6)
    assert model.positions == pytest.approx(points, abs=1e-6)
    parameters = yaml.safe_load((folder / "robot.yaml").read_text())["/**"]["ros__parameters"]
    assert parameters == {"array": "$(dirname)/array.sofa", "elevation_range": [-45, 90]}


def test_others_get_the_figures_that_a_design_in_their_place_would(designed, database):
    whole_band = whole_band_database(database.surface, database.options)
    elements = closest_points(database.surface, positions(designed)).elements
    sources = sphere_directions(60)
    model = head_model(whole_band, database.surface.centroids[elements])
    figures = predict_performance(model, sources).figures()
    expected = figures["direction_error_deg"], figures["directivity_db"]
    quick = quick_figures(whole_band.pressure_at, elements[None], sources)[0]
    assert quick == pytest.approx(expected, rel=0.02)


def test_each_urdf_frame_points_out_of_the_head(designed, database):
    with (designed / "mics.csv").open(encoding="utf-8") as file:
        normals = [[float(row[f"n{axis}"]) for axis in "xyz"] for row in csv.DictReader(file)]
    joints = ElementTree.parse(designed / "mics.urdf").findall("joint")
    again = read_microphones(designed / "mics.urdf", GeometryOptions(mic_frames=("mic*",)))
    assert again.positions == pytest.approx(positions(designed)[1:])
    assert joints[0].find("child").get("link") == HOSTILE
    for joint, point, normal in zip(joints, positions(designed), normals, strict=True):
        xyz, rpy = (np.array(joint.find("origin").get(k).split(), float) for k in ("xyz", "rpy"))
        assert joint.find("parent").get("link") == "head"
        assert xyz == pytest.approx(point)
        assert Rotation.from_euler("xyz", rpy).apply([0, 0, 1]) == pytest.approx(normal, abs=1e-5)
        assert (point - database.surface.centre) @ normal > 0


def test_the_report_works_offline_and_shows_names_as_text(designed):
    with open_report(designed / "report.html") as page:
        text = page.inner_text("main")
        traces = page.evaluate("document.getElementById('scene').data.map(trace => trace.type)")
        assert page.locator("#scene canvas").count() > 0
    assert HOSTILE in text
    assert f"{record(designed)['effective_rank']:.1f}" in text
    assert "How many do I need?" in text
    assert "keep_out z < -0.06" in text
    for name, words in (("ring", "Ring round the crown"), ("spread", "Spread far apart")):
        marks = record(designed)["by_hand"][name]
        assert f"{words}\t{marks['direction_error_deg']:.2f}\t{marks['directivity_db']:.1f}" in text
    assert traces.count("mesh3d") >= 3


def test_an_existing_array_is_scored_as_its_design_was(ghrtf, designed, solved, tmp_path):
    arguments = ["--head", solved, "--out", tmp_path / "a.sofa", "--elevation-range", "-45,90"]
    report = tmp_path / "report.html"
    assert ghrtf("model", designed / "mics.csv", *arguments, "--report", report).status == 0
    figures = record(designed)
    for shown in (f"{figures['effective_rank']:.1f}", f"{figures['directivity_db']:.1f} dB"):
        assert f">{shown}</b>" in report.read_text()


@pytest.mark.slow
def test_a_panel_and_the_genetic_search(ghrtf, solved, database, goal, tmp_path):
    surface = database.surface
    back = surface.faces[surface.centroids[:, 0] < -0.05]
    trimesh.Trimesh(surface.vertices, back).export(tmp_path / "panel.stl")
    flags = ["--mics", 3, "--search", "genetic", "--objective", "wideband"]
    flags += ["--allow", f"mesh {tmp_path / 'panel.stl'}"]
    outcome = ghrtf("design", solved, *flags, "--out", tmp_path)
    assert outcome.status == 0
    assert positions(tmp_path)[:, 0].max() < -0.05
    assert record(tmp_path)["effective_rank"] > record(tmp_path)["best_random_effective_rank"]
    figures = record(tmp_path)
    assert figures["best_random_effective_rank"] > figures["random_effective_rank"]
    assert "Any 3 microphones lie in one plane" in outcome.err
    assert f"{record(tmp_path)['effective_rank']:.1f}" in outcome.out
    assert f"robot.launch.xml config:={tmp_path / 'robot.yaml'}" in outcome.out
    stored = read_model(tmp_path / "array.sofa").transfer(goal.frequencies, goal.directions)
    assert array_rank(stored) == pytest.approx(record(tmp_path)["effective_rank"], rel=0.02)


def test_a_real_heads_design_takes_one_solve_and_beats_the_others(ghrtf, shared_data, tmp_path):
    head, solves = shared_data / "heads" / "booster_t1.STL", cache_folder() / "databases"
    before = len(list(solves.glob("*")))
    flags = ["--mics", 4, "--symmetric", "--elements", 700, "--evaluations", 600]
    assert ghrtf("design", head, *flags, "--out", tmp_path).status == 0
    assert len(list(solves.glob("*"))) == before + 1
    figures, points = record(tmp_path), positions(tmp_path)
    extents = np.linalg.svd(points - points.mean(axis=0))[1]
    assert extents[2] > 0.4 * extents[0]
    assert not figures["is_flat"]
    for name, others in figures["by_hand"].items():
        assert figures["per_frequency_rank"] > others["per_frequency_rank"]
        assert name == "spread" or figures["direction_error_deg"] < others["direction_error_deg"]


def test_a_rolled_head_is_designed_upright_and_a_flat_panel_is_owned_up_to(ghrtf, tmp_path):
    (tmp_path / "r.urdf").write_text(
        """<robot name="r"><link name="base"/><link name="head"><visual><origin xyz="0 0.1 0"/>
        <geometry><box size="0.16 0.2 0.14"/></geometry></visual></link>
        <joint name="j" type="continuous"><parent link="base"/><child link="head"/>
        <origin rpy="1.5707963 0 0"/></joint></robot>"""
    )
    flags = ["--mics", 4, "--symmetric", "--allow", "z > 0.199", "--elements", 300]
    outcome = ghrtf("design", tmp_path / "r.urdf", *flags, "--evaluations", 100, "--out", tmp_path)
    assert "forward is x and up is y" in outcome.err
    assert "nearly in one plane" in outcome.err
    assert "nearly in one plane" in (tmp_path / "report.html").read_text()
    x, y, z = positions(tmp_path).T
    assert z == pytest.approx(0.2, abs=0.001)
    assert np.sort(y) == pytest.approx(np.sort(-y), abs=0.003)
    in_link = read_microphones(tmp_path / "mics.urdf")
    assert in_link.frame == "head"
    assert in_link.positions == pytest.approx(np.column_stack([x, z, -y]), abs=1e-6)
    assert read_model(tmp_path).mount == Mount("head", "x", "y")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], ["Give HEAD"]),
        (["missing.stl"], ["missing.stl does not exist"]),
        (["head", "--mics", 1], ["mics must be from 2"]),
        (["head", "--elements", 100, "--mics", 120], ["positions for 120 microphones"]),
        (["head", "--elements", 100, "--spacing", 0.2], ["spacing of 0.2 m"]),
        (["head", "--elements", 100, "--fixed", "0.1,0"], ["fixed cannot be"]),
        (["head", "--elements", 100, "--fixed", "ears.csv"], ["ears.csv does not exist"]),
        (["head", "--elements", 100, "--fixed", "90,0,20"], ["mic1", "metres"]),
        (["head", "--elements", 100, "--allow", "mesh no.stl"], ["no.stl does not exist"]),
        (["head", "--band", "6000,7000"], ["No frequency"]),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(ghrtf, tmp_path, arguments, words):
    assert ghrtf("design", *arguments, "--out", tmp_path / "out").refused(*words)
    assert not list(tmp_path.iterdir())


def test_the_shipped_file_holds_every_design_option_at_its_default():
    values = read_config(bundled_file("config/design.yaml"), *DESIGN_OPTIONS, extra=["stay"])
    assert build_job(values) == build_job({})
    wanted = {field.name for options in DESIGN_OPTIONS for field in dataclasses.fields(options)}
    assert wanted - set(values) <= {"speed_of_sound", "tolerance", "solver"}

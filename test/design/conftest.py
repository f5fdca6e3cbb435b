import pytest

from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.bem.solve_job import solve_head
from ghrtf_array.design.goal import make_goal
from ghrtf_array.design.objectives import PerFrequencyRank, WidebandRank
from ghrtf_array.design.options import GoalOptions
from ghrtf_array.mesh.options import HeadOptions


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    """A folder that holds the bundled head, solved coarsely."""
    return tmp_path_factory.mktemp("solved") / "coarse"


@pytest.fixture(scope="session")
def database(solved):
    options = SolveOptions(elements=500, top_frequency=3000, frequency_step=150)
    return solve_head("head", solved, HeadOptions(), options)


@pytest.fixture(scope="session")
def goal(database):
    return make_goal(GoalOptions(), database.frequencies)


@pytest.fixture(scope="session")
def table(database, goal):
    return WidebandRank(database, goal)


@pytest.fixture(scope="session")
def per_frequency(database, goal):
    return PerFrequencyRank(database, goal)

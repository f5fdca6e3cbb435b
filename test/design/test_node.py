import json

import numpy as np
import pytest
from support.ros import Graph

from ghrtf_array.paths import bundled_file

pytestmark = pytest.mark.ros


@pytest.mark.slow
def test_the_launched_node_designs_as_the_command_does(ghrtf, solved, database, tmp_path):
    from std_msgs.msg import Float32, String
    from visualization_msgs.msg import MarkerArray

    config = tmp_path / "design.yaml"
    shipped = bundled_file("config/design.yaml").read_text()
    config.write_text(shipped.replace('evaluations: ""', "evaluations: 300"))
    flags = ["--config", config, "--mics", 2, "--out", tmp_path / "command"]
    assert ghrtf("design", solved, *flags).status == 0
    with Graph(tmp_path) as graph:
        stages = graph.record(String, "status", latched=True)
        fractions = graph.record(Float32, "progress", latched=True)
        nodes = graph.launch(
            "design.launch.xml", config=config, head=solved, mics=2, out=tmp_path / "node"
        )
        graph.wait(lambda: stages and stages[-1].data == "Done", timeout=300)
        # RViz, started afterwards, must still get them.
        markers = graph.record(MarkerArray, "markers", latched=True)
        head, microphones, *labels = graph.wait(lambda: markers)[0].markers
        assert nodes["design_node"].stop() == 0

    ours, theirs = (
        json.loads((tmp_path / n / "design.json").read_text()) for n in ("node", "command")
    )
    assert ours["microphones"] == theirs["microphones"]
    assert any(0 < fraction.data < 1 for fraction in fractions)
    assert len(head.points) == len(head.colors) == 3 * len(database.surface)
    shown = np.array([[point.x, point.y, point.z] for point in microphones.points])
    assert shown == pytest.approx(np.array([m["position"] for m in ours["microphones"]]), abs=1e-6)
    assert [label.text for label in labels] == ["1", "2"]


def test_the_node_names_a_constraint_that_it_cannot_meet(solved, database, tmp_path):
    with Graph(tmp_path) as graph:
        node = graph.start("design_node", head=solved, keep_out=["z < 1"], out=tmp_path / "out")
        assert node.ends() == 2
    assert "keep_out z < 1" in node.output
    assert not (tmp_path / "out").exists()

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

from mipdm_gym import UserError, make_agent, make_env
from mipdm_gym.scene import OBSERVATION_SIZE


def save_linear(path, inputs=OBSERVATION_SIZE, outputs=2, batch=("batch",)):
    matrix = np.random.default_rng(0).normal(0, 0.1, (inputs, outputs)).astype(np.float32)
    graph = helper.make_graph(
        [helper.make_node("MatMul", ["observation", "matrix"], ["action"])],
        "policy",
        [helper.make_tensor_value_info("observation", TensorProto.FLOAT, [*batch, inputs])],
        [helper.make_tensor_value_info("action", TensorProto.FLOAT, [*batch, outputs])],
        [numpy_helper.from_array(matrix, "matrix")],
    )
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)]), path)
    return matrix


@pytest.fixture
def observations():
    return np.random.default_rng(1).uniform(-1, 1, (6, OBSERVATION_SIZE)).astype(np.float32)


@pytest.mark.parametrize("batch", [("batch",), (1,), ()])
def test_the_action_is_the_clipped_output(tmp_path, observations, batch):
    expected = (observations @ save_linear(tmp_path / "p.onnx", batch=batch)).clip(-1, 1)
    agent = make_agent(f"onnx:{tmp_path}/p.onnx", make_env("overtake"))
    assert agent.predict(observations)[0] == pytest.approx(expected, abs=1e-5)
    assert agent.predict(observations[0])[0] == pytest.approx(expected[0], abs=1e-5)


def test_scores_choose_a_meta_action(tmp_path, observations):
    scores = observations @ save_linear(tmp_path / "p.onnx", outputs=5)
    agent = make_agent(f"onnx:{tmp_path}/p.onnx", make_env("overtake", actions="meta"))
    assert np.array_equal(agent.predict(observations)[0], scores.argmax(axis=1))


def test_a_network_for_other_spaces_is_refused_with_the_reason(tmp_path):
    env, file = make_env("overtake"), tmp_path / "p.onnx"
    for shape, reason in (({"inputs": 4}, r"shape \['batch', 4\]"), ({"outputs": 3}, "size 3")):
        save_linear(file, **shape)
        with pytest.raises(UserError, match=reason):
            make_agent(f"onnx:{file}", env)
    file.write_text("not a network")
    with pytest.raises(UserError, match="does not load"):
        make_agent(f"onnx:{file}", env)

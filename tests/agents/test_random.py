import numpy as np

from mipdm_gym import make_agent, make_env


def test_random_actions_fill_the_space_and_repeat_after_reset():
    env = make_env("overtake")
    agent, batch = make_agent("random", env, seed=3), np.tile(env.reset(seed=0)[0], (200, 1))
    actions, _ = agent.predict(batch)
    assert np.allclose([actions.min(0), actions.max(0)], [[-1], [1]], atol=0.05)
    agent.reset()
    assert np.array_equal(agent.predict(batch[0])[0], actions[0])
    assert not np.array_equal(make_agent("random", env, seed=4).predict(batch)[0], actions)

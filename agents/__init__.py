"""Policies. Make one with `mipdm_gym.make_agent`."""

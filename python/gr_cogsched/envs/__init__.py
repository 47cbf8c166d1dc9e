"""Gymnasium environments for learning agents. Importing this registers `cogsched/Hopping-v0` and `cogsched/Uplink-v0`.

docs/extending.md describes their observations, actions, rewards and costs. No GNU Radio here.
"""

try:
    import gymnasium
except ImportError:
    raise ImportError("gr_cogsched.envs needs Gymnasium. Install it with: pip install gymnasium") from None

from .hopping_agent import HoppingAgent
from .our_agents import our_agent
from .uplink_agent import UplinkAgent

__all__ = ["HoppingAgent", "UplinkAgent", "our_agent"]

gymnasium.register("cogsched/Hopping-v0", f"{__name__}.hopping_env:HoppingEnv")
gymnasium.register("cogsched/Uplink-v0", f"{__name__}.uplink_env:UplinkEnv")

"""Traffic scenarios as Gymnasium environments, and the MIP-DM planner as a policy."""

from pathlib import Path

# In a checkout, `envs`, `agents` and `configs` stand beside this package, not inside it.
_ROOT = Path(__file__).resolve().parent.parent
if not (_ROOT / "mipdm_gym" / "envs").is_dir() and (_ROOT / "pyproject.toml").is_file():
    __path__.append(str(_ROOT))

__version__ = "0.1.0"

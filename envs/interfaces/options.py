"""The keywords that say how a policy meets a world. Every world takes them."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, ValidationInfo, field_validator

from mipdm_gym.errors import UserError, suggest
from mipdm_gym.registry import ACTIONS, NATIVE, OBSERVATIONS
from mipdm_gym.settings import Settings

MAX_DECISION_PERIOD = 60.0  # s
MAX_DROPOUT = 0.9


class InterfaceOptions(Settings):
    """docs/interfaces.md describes them."""

    has_native: ClassVar[bool] = False  # whether the world has spaces of its own

    observation: str = "vector"
    actions: str = "continuous"
    decision_period: Annotated[float, Field(gt=0, le=MAX_DECISION_PERIOD)] | None = None  # s
    occlusion: bool | None = None  # by default off, unless a scenario file says otherwise
    dropout: Annotated[float, Field(ge=0, le=MAX_DROPOUT)] = 0.0
    vehicle: Any = None  # `choose_vehicle` checks it against the world's own
    render_mode: Literal["human", "rgb_array"] | None = None

    @field_validator("observation", "actions", mode="before")
    @classmethod
    def _known(cls, value: Any, info: ValidationInfo) -> Any:
        choices = OBSERVATIONS if info.field_name == "observation" else ACTIONS
        known = [choice for choice in choices if choice != NATIVE or cls.has_native]
        if value == NATIVE and not cls.has_native:
            raise ValueError(f"{NATIVE!r} exists only on highway-env")
        if not (isinstance(value, str) and value in known):
            raise ValueError(f"{value!r:.40} is unknown; {suggest(str(value), known)}")
        return value

    @field_validator("occlusion", "dropout")
    @classmethod
    def _observer_is_ours(cls, value: Any, info: ValidationInfo) -> Any:
        if value and info.data.get("observation") == NATIVE:
            raise ValueError(f"does not apply to the {NATIVE} observation, which highway-env makes")
        return value

    def held_steps(self, world_dt: float) -> int:
        """For how many of the world's steps an action is held."""
        steps = (self.decision_period or world_dt) / world_dt
        if round(steps) < 1 or abs(steps - round(steps)) > 1e-6:
            raise UserError(
                f"decision_period must be a whole number of this world's steps of {world_dt:g} s, "
                f"not {self.decision_period:g}"
            )
        return round(steps)

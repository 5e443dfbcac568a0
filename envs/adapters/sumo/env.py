"""`mipdm/Sumo-v0`: the task of `mipdm/Map-v0`, with SUMO driving the traffic."""

from typing import Any

from mipdm_gym.errors import UserError

from ...maps.from_sumo.configuration import require_files
from ...maps.sources import FixedMap, Towns
from ...network import NetworkEnv, NetworkOptions
from .world import SumoWorld


class SumoEnv(NetworkEnv):
    """It starts SUMO at the first reset, and ends it on `close`. docs/maps.md has the keywords."""

    _world: SumoWorld
    _has_sumo_traffic = True

    def _make_world(self, source: FixedMap | Towns, options: NetworkOptions, *_: Any) -> SumoWorld:
        assert isinstance(source, FixedMap)
        if source.file.sumo is None:
            raise UserError(
                "SUMO cannot read a CommonRoad or Lanelet2 file; map:FILE gives it our traffic"
            )
        require_files(source.file.sumo.routes, "route-files")
        rules = options.rules()
        if source.file.sumo.routes:
            if "density" in options.model_fields_set:
                raise UserError("density does not apply, since the configuration has its routes")
            rules["density"] = 0.0
        return SumoWorld(source, options.ego_vehicle(), **rules)

    def close(self) -> None:
        """End SUMO, and close the window."""
        self._running = False
        self._world.close()
        super().close()

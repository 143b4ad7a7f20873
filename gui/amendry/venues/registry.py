"""The venues that Amendry speaks to, by kind."""

from amendry.venues import deribit_rpc
from amendry.venues.spec import VenueSpec

VENUES: dict[str, VenueSpec] = {spec.kind: spec for spec in (deribit_rpc.SPEC,)}

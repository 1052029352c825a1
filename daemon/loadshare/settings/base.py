"""What every table of the configuration has in common."""

from typing import Annotated

from annotated_types import Ge, Gt
from pydantic import AllowInfNan, BaseModel, ConfigDict, Strict

# Strict, so that `true` and "220" are mistakes rather than numbers.
Number = Annotated[float, Strict()]
# No Field in these: pydantic 2.10 would give one key's default to every other key of the same type.
Finite = Annotated[Number, AllowInfNan(allow_inf_nan=False)]
Positive = Annotated[Finite, Gt(0)]
NonNegative = Annotated[Finite, Ge(0)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

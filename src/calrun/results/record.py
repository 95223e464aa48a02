"""What every part of a stored result is made from."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    """Stored for ever, so a new field needs a default. JSON holds only the fields that were set,
    in their order here, and any keys of a laboratory's own scheme."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True, validate_by_name=True)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        return cls.model_validate(data)

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_unset=True)

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def without(self, *keys: str) -> Self:
        return self.from_json({k: v for k, v in self.to_json().items() if k not in keys})

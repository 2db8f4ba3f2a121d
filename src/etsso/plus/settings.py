"""The settings of eTSSO-QML+."""

from pydantic import BaseModel, ConfigDict


class PlusSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

"""Every method's settings as one set of keywords, validated before anything is simulated."""

from typing import Annotated, Literal

from etsso.core.validation import Caseless
from etsso.plus.settings import PlusOptions, PlusRunSettings
from etsso.qml.settings import QmlOptions, QmlSettings

MethodName = Annotated[Literal["qml", "q", "qml+"], Caseless]


class Options(PlusOptions, QmlOptions):
    """A method ignores the options of the others."""


class Settings(PlusRunSettings, QmlSettings, Options):
    """A whole run."""

    method: MethodName

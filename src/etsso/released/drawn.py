"""The further outputs of a sensitivity study that draws its readings at random."""

import pandas as pd

from etsso.paper.outputs import Outputs
from etsso.paper.show.render import publish
from etsso.released import claims, effects
from etsso.study.sweep import Sensitivity


def render(
    outdir: str, swept: Outputs, runs: dict[str, pd.DataFrame], sensitivity: Sensitivity
) -> None:
    found = effects.effects(runs, sensitivity.active)
    publish(outdir, "effects", (found, effects.figure(found)), effects.CAPTION)
    publish(outdir, "claims", *claims.table(swept, Outputs(outdir)))

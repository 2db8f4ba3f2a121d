"""eTSSO-QML+: the paper's idea, rebuilt for many cheap points. docs/plus.md describes it."""

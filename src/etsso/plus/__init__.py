"""eTSSO-QML+."""

"""The steps that eTSSO-QML+ had in release 0.1. A run that was begun with them also ends with them."""

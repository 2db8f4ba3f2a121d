"""The paper's optimisers, eTSSO-QML and eTSSO-Q (Section 4). Start with `algorithm`."""

from etsso.study.retired import revived  # noqa: F401

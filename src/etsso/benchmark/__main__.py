"""How the workflow calls the benchmark: python -m etsso.benchmark module:function '{"keyword": ...}'."""

import json
import sys
from importlib import import_module

if __name__ == "__main__":
    module, function = sys.argv[1].split(":")
    getattr(import_module(f"etsso.benchmark.{module}"), function)(**json.loads(sys.argv[2]))

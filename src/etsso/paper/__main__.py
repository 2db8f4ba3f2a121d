"""How a workflow rule calls Python: python -m etsso.paper module:function '{"keyword": ...}'."""

import json
import sys
from importlib import import_module

if __name__ == "__main__":
    module, function = sys.argv[1].split(":")
    getattr(import_module(f"etsso.paper.{module}"), function)(**json.loads(sys.argv[2]))

"""What the Python tests share. They run as the plan of a scratch project, in its root."""

import os
import unittest
from unittest import mock

from stepup.core import _rpc


def write(path, text=""):
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    with open(path, "w") as file:
        file.write(text)


def read(path):
    with open(path) as file:
        return file.read()


def variables(**values):
    return mock.patch.dict(os.environ, values)


def node(key):
    """The lines of one node in the daemon's graph, without their indentation."""
    blocks = _rpc.ask("graph.export", {})["text"].split("\n\n")
    [block] = [block for block in blocks if block.split("\n")[0] == key]
    return [" ".join(line.split()) for line in block.split("\n")[1:]]


def own_node():
    return node("step:runpy ./plan.py")


class Case(unittest.TestCase):
    def assert_tracked(self, name):
        self.assertTrue(any(line.endswith(f"= {name} [amended]") for line in own_node()), name)

    def assert_refused(self, kind, text, function, *args, **kwargs):
        with self.assertRaises(kind) as caught:
            function(*args, **kwargs)
        self.assertIn(text, str(caught.exception))

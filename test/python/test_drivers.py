"""The script and call drivers, each given an object in the place of a module."""

import contextlib
import io
import os
import pickle
import sys
from types import SimpleNamespace
from unittest import mock

from path import Path
from stepup.core import call, script
from stepup.core.stepinfo import load_step_info
from support import Case, node, own_node, read, write


def drive(protocol, argv, **members):
    with mock.patch.object(sys, "argv", argv), contextlib.redirect_stdout(io.StringIO()) as out:
        protocol.driver(SimpleNamespace(**members))
    return out.getvalue()


def echo(*args, **kwargs):
    return {"got": (args, kwargs), "unused": 0}


class Scripts(Case):
    def test_what_a_script_needs(self):
        plan = (drive, script, ["s.py", "plan"])
        self.assert_refused(TypeError, "run", *plan, info=dict)
        self.assert_refused(TypeError, "info", *plan, run=print)
        self.assert_refused(TypeError, "CASE_FMT", *plan, run=print, cases=list, case_info=echo)
        self.assert_refused(TypeError, "dict", *plan, run=print, info=list)
        self.assert_refused(TypeError, "strings", *plan, run=print, info=lambda: {1: 2})
        self.assert_refused(TypeError, '"inp"', *plan, run=print, info=lambda: {"inp": [1]})

    def test_the_forms_of_a_case(self):
        for form, item, words in [
            ("{}", "a b", "'a b'"),
            ("{:d}", -1, "-- -1"),
            ("{}", "-a b", "'-a b'"),
            ("{}_{}", ["a", "b"], "a_b"),
            ("{n}", {"n": 1}, "1"),
            ("{}_{n}", (("a",), {"n": 1}), "a_1"),
        ]:
            trio = {"cases": [item].copy, "CASE_FMT": form, "case_info": echo}
            printed = drive(script, ["s.py", "cases"], run=print, info=dict, **trio)
            self.assertEqual(printed, f"./s.py run\n./s.py run {words}\n")

    def test_plan(self):
        write("table.csv")
        members = {
            "run": print,
            "info": lambda: {"static": "table.csv", "inp": iter(["table.csv"]), "stdout": "s.log"},
        }
        drive(script, ["./one.py", "plan", "-o", "--step-info=one.json"], **members)
        info = load_step_info("one.json")
        self.assertEqual((info.inp, info.out), (["one.py", "table.csv"], ["s.log"]))
        self.assertIn("mandatory = NO", node("step:runpy ./one.py run"))
        self.assertIn("state = STATIC", node("file:table.csv"))

        trio = {"cases": ["-a", "-b c"].copy, "CASE_FMT": "{}", "case_info": echo}
        drive(
            script, ["all.py", "plan", "-o", "--step-info=all.json"], run=print, info=dict, **trio
        )
        self.assertEqual(
            [info.action.removeprefix("runpy ./all.py ") for info in load_step_info("all.json")],
            ["run", "run -- -a", "run '-b c'"],
        )

    def test_run_parses_the_case(self):
        members = {"run": lambda got: print(got), "cases": list, "case_info": echo}
        members["CASE_FMT"] = "{:d}_{}_x{f:+03.1f}"
        printed = drive(script, ["s.py", "run", "-07_5_x+2.0"], **members)
        self.assertEqual(printed, "((-7, '5'), {'f': 2.0})\n")
        self.assert_refused(ValueError, "fit", drive, script, ["s", "run", "7_5_X+2.0"], **members)
        self.assert_refused(ValueError, "Name one", drive, script, ["s", "run"], **members)

    def test_redirection_reaches_subprocesses(self):
        info = {"stdout": "both.log", "stderr": "both.log"}
        drive(script, ["s", "run"], info=info.copy, run=lambda: os.system("echo 1; echo 2 >&2"))
        self.assertEqual(read("both.log"), "1\n2\n")


class Callables(Case):
    def test_json(self):
        def run(n, inp):
            return [n, isinstance(inp[0], Path)]

        argv = ["f", '{"n": 1.0, "inp": ["a"], "other": 0}', "--out=$r.json", "--amend-out"]
        drive(call, argv, run=run)
        self.assertEqual(read("$r.json"), "[1.0, true]\n")
        self.assertIn("supplies file:$r.json [amended]", own_node())

    def test_pickle(self):
        with open("given.pickle", "wb") as file:
            pickle.dump({"z": 1j}, file)
        drive(call, ["f", "--inp=given.pickle", "--out=result.pickle"], run=lambda z: {z * z})
        with open("result.pickle", "rb") as file:
            self.assertEqual(pickle.load(file), {-1})

    def test_no_result_writes_nothing(self):
        drive(call, ["f", "--out=nothing.json", "--amend-out"], run=lambda: None)
        self.assertFalse(os.path.exists("nothing.json"))

    def test_mistakes(self):
        self.assert_refused(ValueError, "once", drive, call, ["f", "{}", "--inp=a.json"], run=echo)
        self.assert_refused(ValueError, "--out", drive, call, ["f"], run=echo)
        self.assert_refused(ValueError, ".pickle", drive, call, ["f", "--out=a.txt"], run=echo)

"""The functions that declare steps. Every step is blocked, since only its declaration counts."""

import datetime
import json
import math
import os
import pickle
import threading
from functools import partial

from stepup.core import api
from stepup.core.api import amend, getinfo, graph, loadns, pool, static
from stepup.core.exceptions import RPCError
from stepup.core.stepinfo import dump_step_info, load_step_info
from stepup.reprep.api import make_inventory, zip_inventory
from support import Case, node, own_node, read, write

call, copy, mkdir, plan, render_jinja, runpy, runsh, script, step = (
    partial(getattr(api, name), block=True)
    for name in "call copy mkdir plan render_jinja runpy runsh script step".split()
)


class Basics(Case):
    def test_placeholders(self):
        info = step("x ${inp} $out ${vol} $$ $HOME $input", inp=["z", "a b"], out="o", vol="v")
        self.assertEqual(info.action, "x z 'a b' o v $ $HOME $input")

    def test_paths_may_come_in_a_collection_that_refuses_comparison(self):
        class Array(list):
            __eq__ = __ne__ = None

        self.assertEqual(step("from an array", inp=Array("ab")).inp, ["a", "b"])

    def test_a_wrong_type_is_named_as_the_script_spells_it(self):
        with self.assertRaisesRegex(TypeError, "^pool must be"):
            runsh("true", pool=3)

    def test_a_refusal_is_raised_at_its_call_and_changes_nothing(self):
        runsh("true first", out="contested")
        self.assert_refused(RPCError, "test_steps.py:", runsh, "true second", out="contested")
        self.assertNotIn("true second", "".join(own_node()))
        runsh("true second", out="uncontested")

    def test_bad_options(self):
        self.assert_refused(ValueError, "seconds", runsh, "true", timeout=-1)
        self.assert_refused(TypeError, "cpu", runsh, "true", cluster={"cpu": 1})
        self.assert_refused(TypeError, "pool", runsh, "true", pool=3)
        self.assert_refused(ValueError, "above zero", pool, "none", 0)

    def test_step_info_and_its_file(self):
        info = runsh("true info", inp=["i2", "i1"], env="E", out="o1.x", vol="v1", workdir="wd")
        self.assertEqual([match.n for match in info.filter_inp("i${*n}", n="[2-9]")], ["2"])
        self.assertEqual(info.filter_out("*.x").single(), "o1.x")
        self.assertFalse(info.filter_vol("*.x"))
        plain = {"action": "runsh true info", "workdir": "wd/", "inp": ["i1", "i2"]}
        plain |= {"env": ["E"], "out": ["o1.x"], "vol": ["v1"]}
        dump_step_info("info.json", info)
        self.assertEqual(read("info.json"), json.dumps(plain, indent=2) + "\n")
        self.assertEqual(load_step_info("info.json"), info)
        dump_step_info("info.json", [info])
        self.assertEqual(load_step_info("info.json"), [info])

    def test_amend_and_getinfo(self):
        static("support.py")
        write("amended.txt")
        for _ in range(2):
            self.assertIs(amend(inp="support.py", env="AMENDED", out="amended.txt"), True)
        self.assertIn("consumes file:support.py [amended]", own_node())
        self.assert_tracked("AMENDED")
        info = getinfo()
        self.assertEqual((info.action, info.inp, info.out), ("runpy ./plan.py", ["plan.py"], []))

    def test_pool_and_graph(self):
        pool("licence", 2)
        graph("drawn")
        self.assertIn("defines pool = licence=2", read("drawn.txt"))

    def test_threads_and_forks_get_their_own_answers(self):
        def declare(name):
            actions = [runsh(f"true {name} {i}").action for i in range(50)]
            return actions == [f"runsh true {name} {i}" for i in range(50)]

        child = os.fork()
        if child == 0:
            os._exit(0 if declare("child") else 1)
        results = []
        thread = threading.Thread(target=lambda: results.append(declare("thread")))
        thread.start()
        results.append(declare("parent"))
        thread.join()
        self.assertEqual((results, os.waitpid(child, 0)[1]), ([True, True], 0))


class Labels(Case):
    def test_commands(self):
        self.assertEqual(runpy("./a.py 'b c'").inp, [])
        sub = plan("sub")
        self.assertEqual(
            (sub.action, sub.workdir, sub.inp), ("runpy ./plan.py", "sub/", ["plan.py"])
        )
        self.assertEqual(copy("from/a b", "to/").action, "copy 'from/a b' 'to/a b'")
        self.assert_refused(ValueError, "onto itself", copy, "same", "./")
        self.assertEqual(mkdir("a dir").action, "mkdir 'a dir/'")

    def test_script(self):
        info = script("../s 1.py", step_info="s 1.json", optional=True, workdir="wd")
        self.assertEqual(info.action, "runpy '../s 1.py' plan --step-info='s 1.json' --optional")
        self.assertEqual((info.inp, info.out), (["../s 1.py"], ["s 1.json"]))
        self.assertEqual(script("s.sh").action, "runsh ./s.sh plan")
        self.assert_refused(ValueError, "relative", script, "/bin/s")

    def test_render_jinja(self):
        info = render_jinja("t.tex", {"a": 1.0}, "v.py", {"é": None}, "out/", mode="plain")
        self.assertEqual(
            info.action,
            "render-jinja t.tex v.py out/t.tex --mode=plain "
            """--json='{"a": 1.0, "\\u00e9": null}'""",
        )
        self.assertEqual(info.inp, ["t.tex", "v.py"])
        self.assert_refused(ValueError, "takes", render_jinja, "t", "o")
        self.assert_refused(ValueError, "needs variables", render_jinja, "t", {}, "o")
        self.assert_refused(ValueError, "mode", render_jinja, "t", "v.py", "o", mode="html")
        self.assert_refused(TypeError, "int", render_jinja, "t", 5, "o")

    def test_inventories_in_both_spellings(self):
        listed = make_inventory(["a", "b"], "one.txt", block=True)
        self.assertEqual(listed.action, "make-inventory a b -o one.txt")
        defined = make_inventory("a", "two.txt", path_def="two.def", block=True)
        self.assertEqual(defined.action, "make-inventory a -i two.def -o two.txt")
        self.assertEqual(defined.inp, ["a", "two.def"])
        packed = zip_inventory("one.txt", "one.zip", block=True)
        self.assertEqual(
            (packed.action, packed.inp), ("zip-inventory one.txt one.zip", ["one.txt"])
        )


class Calls(Case):
    def test_actions(self):
        for options, rest in [
            ({"n": 2}, """ '{"n": 2}' --out=f_out.json --amend-out"""),
            ({"out": False}, ""),
            ({"out": True, "prefix": "p"}, " --out=p_out.json"),
            ({"inp": "built.pickle", "out": False}, " --inp=built.pickle"),
            (
                {"x": 1e22, "pars": {"x": 1.0, "out": 0}, "out": False},
                """ '{"x": 1.0, "out": 0}'""",
            ),
            (
                {"inp": [None, "i"], "out": ["r.json", "./p"], "x": math.nan},
                """ '{"x": NaN, "inp": ["i"], "out": ["p"]}' --out=r.json""",
            ),
        ]:
            self.assertEqual(call("f.py", **options).action, f"runpy ./f.py{rest}")
        self.assertFalse(os.path.exists("built.pickle"))

    def test_the_input_file_is_written_in_the_workdir(self):
        info = call("g.py", inp=True, workdir="new", a=[1])
        self.assertEqual(info.inp, ["g.py", "g_inp.json"])
        self.assertEqual(read("new/g_inp.json"), '{\n  "a": [\n    1\n  ]\n}\n')
        self.assertIn("created by step:runpy ./plan.py", node("file:new/g_inp.json"))

    def test_two_calls_cannot_share_a_file_for_other_arguments(self):
        call("twice.py", inp=True, out="first.json", n=1)
        call("twice.py", inp=True, out="again.json", n=1)
        self.assert_refused(ValueError, "earlier call", call, "twice.py", inp=True, out=False, n=2)
        self.assertEqual(json.loads(read("twice_inp.json")), {"n": 1})

    def test_pickle_is_the_fallback(self):
        info = call("h.py", a={1j})
        self.assertEqual(
            info.action, "runpy ./h.py --inp=h_inp.pickle --out=h_out.pickle --amend-out"
        )
        with open("h_inp.pickle", "rb") as file:
            self.assertEqual(pickle.load(file), {"a": {1j}})

    def test_mistakes(self):
        self.assert_refused(TypeError, "complex", call, "e.py", out="e.json", a=1j)
        self.assert_refused(ValueError, '"xml"', call, "e.py", fmt="xml")
        self.assert_refused(ValueError, '"txt"', call, "e.py", inp="e.txt")
        self.assert_refused(ValueError, "Leave fmt out", call, "e.py", out="e.json", fmt="json")
        self.assert_refused(ValueError, "cannot be false", call, "e.py", inp=False)


class VariableFiles(Case):
    def test_each_kind_keeps_its_types(self):
        sources = {
            "vars/a.json": '\ufeff{"whole": 1.0, "later": 1}',
            "vars/b.toml": "day = 2020-01-02",
            "vars/c.yml": "later: 2\nkeys: {1: [yes, .inf, 2.0, 100000000000000000001]}",
            "vars/d.py": "import os\nfrom path import Path\n"
            "_hidden = 1\nfolder = os.path.basename(os.getcwd())\nlogo = Path('art/logo')",
        }
        for path, text in sources.items():
            write(path, text)
        loaded = vars(loadns(*sources, dir_out="site", do_amend=False))
        del loaded["os"], loaded["Path"]
        expected = {"whole": 1.0, "later": 2, "day": datetime.date(2020, 1, 2)}
        expected |= {"keys": {1: [True, math.inf, 2.0, 10**20 + 1]}, "folder": "vars"}
        self.assertEqual(loaded.pop("logo"), "../art/logo")
        self.assertEqual(repr(loaded), repr(expected))

    def test_utf_16(self):
        for path in ("wide.py", "wide.toml"):
            with open(path, "w", encoding="utf-16") as file:
                file.write('a = "é"\r\n')
            self.assertEqual(loadns(path, do_amend=False).a, "é")

    def test_they_become_inputs(self):
        write("tracked.yaml", "a: 1")
        static("tracked.yaml")
        self.assertEqual(loadns("tracked.yaml").a, 1)
        self.assertIn("consumes file:tracked.yaml [amended]", own_node())

    def test_mistakes(self):
        write("bad.json", "{")
        write("bad.yaml", "a: [")
        with open("old.toml", "wb") as file:
            file.write(b'a = 1\nb = "\xeb"')
        self.assert_refused(ValueError, "old.toml:2: this is", loadns, "old.toml", do_amend=False)
        self.assert_refused(ValueError, "must end in", loadns, "a.ini", do_amend=False)
        self.assert_refused(ValueError, "bad.json: ", loadns, "bad.json", do_amend=False)
        self.assert_refused(ValueError, "bad.yaml:", loadns, "bad.yaml", do_amend=False)
        self.assert_refused(FileNotFoundError, "absent.json", loadns, "absent.json")

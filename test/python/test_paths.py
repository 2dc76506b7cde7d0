"""Names, signatures, paths, variables and static files."""

import importlib
import inspect
import os
import pathlib

from path import Path
from stepup.core import api
from stepup.core.api import copy, getenv, glob, runsh, static, subs_env_vars
from stepup.core.exceptions import RPCError
from stepup.core.utils import filter_dependencies, myparent
from support import Case, node, own_node, variables, write


class Surface(Case):
    def test_public_names(self):
        for module, names in {
            "api": "static glob step runsh runpy plan script call copy mkdir render_jinja amend "
            "pool getinfo graph getenv loadns subs_env_vars InputNotFoundError "
            "DeferredNotConfirmedError",
            "script": "driver",
            "call": "driver",
            "stepinfo": "StepInfo load_step_info dump_step_info",
            "nglob": "NGlobMatch NGlobMulti NGlobSingle convert_nglob_to_glob has_wildcards "
            "convert_nglob_to_regex has_anonymous_wildcards iter_wildcard_names",
            "utils": "filter_dependencies myparent make_path_out mynormpath myrelpath "
            "string_to_bool string_to_list",
        }.items():
            exported = importlib.import_module(f"stepup.core.{module}").__all__
            self.assertCountEqual(exported, names.split())

    def test_signatures_start_as_in_version_3(self):
        files = "inp=(), env=(), out=(), vol=()"
        options = "optional=False, pool=None, block=False"
        for name, start in {
            "glob": "*patterns, _required=False, _defer=False, **subs",
            "step": f"action, *, {files}, workdir='./', {options}",
            "runsh": f"command, *, {files}, workdir='./', {options}",
            "runpy": f"command, *, {files}, workdir='./', {options}",
            "plan": f"subdir, *, {files}, {options}",
            "script": f"executable, *, step_info=None, {files}, workdir='./', {options}",
            "call": "executable, *, prefix=None, fmt='auto', inp=None, env=(), out=None, vol=(), "
            f"workdir='./', {options}, pars=None",
            "copy": "src, dst, *, optional=False, block=False",
            "mkdir": "dirname, *, optional=False, block=False",
            "render_jinja": "*args, mode='auto', optional=False, block=False",
            "amend": f"*, {files}",
            "getenv": "name, default=None, *, path=False, back=False, multi=False",
            "loadns": "*paths_variables, dir_out=None, do_amend=True",
        }.items():
            parameters = inspect.signature(getattr(api, name)).parameters.values()
            bare = inspect.Signature([one.replace(annotation=one.empty) for one in parameters])
            self.assertEqual(str(bare)[1 : len(start) + 1], start)

    def test_path_objects(self):
        path = runsh("true objects", out="deep/er/a.tar.gz", block=True).out[0]
        self.assertIsInstance(path, Path)
        self.assertEqual((path.name, path.stem, path.parent), ("a.tar.gz", "a.tar", "deep/er"))
        self.assertEqual((path.parent / "", Path("bare").parent), ("deep/er/", ""))
        self.assertEqual(("x" / path.name + ".1").stem, "a.tar.gz")
        self.assertEqual(path.relpath("deep/other"), "../er/a.tar.gz")
        path.parent.makedirs_p().makedirs_p()
        write(path)
        path.remove_p().remove_p()
        self.assertEqual(os.listdir("deep/er"), [])

    def test_parent_with_slash(self):
        parents = [myparent(path) for path in ("a/b/", "a/b", "a", "/a", "./", "/")]
        self.assertEqual(parents, ["a/", "a/", "./", "/", None, None])


class Substitution(Case):
    def test_both_spellings_from_the_current_environment(self):
        with variables(FIRST="one", SECOND="two"):
            info = runsh("true both", out=["./$FIRST//${SECOND}x", "d/../$FIRST.d/"], block=True)
        self.assertEqual(info.out, ["one.d/", "one/twox"])
        self.assert_tracked("FIRST")
        self.assert_tracked("SECOND")

    def test_only_once(self):
        with variables(OUTER="$INNER", INNER="wrong"):
            self.assertEqual(copy("$OUTER", "$$/", block=True).action, "copy '$INNER' '$/$INNER'")

    def test_unset_variables_and_stray_signs(self):
        self.assert_refused(ValueError, "NEVER_SET", static, "$NEVER_SET/a")
        self.assert_tracked("NEVER_SET")
        self.assert_refused(ValueError, "constructor", static, "$constructor")
        self.assert_refused(ValueError, "Write $$", static, "5$")

    def test_context_manager(self):
        with variables(PLACE="there"), subs_env_vars() as subs:
            self.assertEqual(subs("./${PLACE}/${*n}/").parent, "there/${*n}")
            self.assertIsNone(subs(None))
        self.assert_tracked("PLACE")

    def test_translation_ignores_the_current_directory(self):
        os.makedirs("elsewhere")
        os.chdir("elsewhere")
        self.addCleanup(os.chdir, "..")
        inputs = ["../up.txt", pathlib.Path("in.txt"), "/usr/abs.txt"]
        runsh("true translated", inp=inputs, workdir="work", block=True)
        consumed = [
            line for line in node("step:runsh true translated  # wd=work/") if "file:" in line
        ]
        self.assertCountEqual(
            [line.split("file:")[1].rstrip(")") for line in consumed],
            ["up.txt", "work/in.txt", "/usr/abs.txt"],
        )

    def test_getenv(self):
        with variables(LIST=" a/ ::./$NAME ", NAME="b"):
            self.assertEqual(getenv("LIST"), " a/ ::./$NAME ")
            self.assertEqual(getenv("LIST", multi=True), ["a/", "b"])
            self.assertEqual(getenv("UNSET_PATH", "$NAME/c", path=True).parent, "b")
        self.assertEqual(getenv("UNSET_NUMBER", 5), 5)
        self.assertEqual(getenv("UNSET_LIST", multi=True), [])
        self.assert_refused(ValueError, "UNSET_BACK", getenv, "UNSET_BACK", back=True)
        for name in ("LIST", "NAME", "UNSET_NUMBER", "UNSET_BACK"):
            self.assert_tracked(name)
        self.assertEqual(getenv("ROOT"), ".")
        self.assertNotIn("= ROOT", "".join(own_node()))

    def test_path_filter(self):
        paths = ["a.py", "venv2/b.py", "lib/c.py", "../ext/d.py", "/usr/e.py", os.getcwd() + "2/f"]
        self.assertEqual(filter_dependencies(paths), {"a.py", "lib/c.py"})
        with variables(STEPUP_PATH_FILTER="+../ext::-lib"):
            self.assertEqual(filter_dependencies(paths), {"a.py", "venv2/b.py", "../ext/d.py"})
        with variables(STEPUP_EXTERNAL_SOURCES="../ext"):
            self.assertIn("../ext/d.py", filter_dependencies(paths))
        with variables(STEPUP_PATH_FILTER="lib"):
            self.assert_refused(ValueError, "+ or -", filter_dependencies, paths)
        self.assert_tracked("STEPUP_PATH_FILTER")


class Sources(Case):
    def test_static(self):
        write("kept/a.txt")
        self.assertIsNone(static("kept/", ["kept/a.txt"]))
        self.assertIn("state = STATIC", node("file:kept/a.txt"))
        for path, text in {
            "gone.txt": "Path does not exist",
            "kept": "Directory without trailing separator",
            "kept/a.txt/": "Path is not a directory",
        }.items():
            self.assert_refused(ValueError, f"{text}: {path}", static, path)
        self.assert_refused(TypeError, "not 5", static, 5)
        self.assert_refused(RPCError, ".stepup/", static, ".stepup/director.log")

    def test_glob(self):
        for path in ("found/.hidden", "found/a1.md", "found/b22.md", "found/in/deep/c3.md"):
            write(path)
        names = [path.removeprefix("found/") for path in glob("found/*")]
        self.assertEqual(names, [".hidden", "a1.md", "b22.md", "in/"])
        self.assertEqual(len(glob("found/**/*.md").files()), 3)
        self.assertEqual(glob("found/[!a]??.md").single().name, "b22.md")
        [match] = glob("found/?${*n}.md", n="[0-9]")
        self.assertEqual((match.n, match.single), ("1", "found/a1.md"))
        self.assertIn("state = STATIC", node("file:found/a1.md"))
        self.assertTrue(glob("found/a1.md"))
        self.assertFalse(glob("found/none.md"))

    def test_glob_mistakes(self):
        self.assert_refused(ValueError, "at least one", glob)
        self.assert_refused(ValueError, "underscore", glob, "${*_n}", _n="?")
        self.assert_refused(ValueError, "deferred", glob, "a*", _defer=True, _required=True)
        self.assert_refused(ValueError, "deferred", glob, "a*", _defer=True, n="?")
        self.assert_refused(FileNotFoundError, "nothing*", glob, "nothing*", _required=True)

    def test_deferred_glob(self):
        write("lazy/here.txt")
        absent = api.DeferredNotConfirmedError
        self.assertIsNone(glob("lazy/*", _defer=True))
        runsh("true lazy", inp="lazy/here.txt", block=True)
        self.assert_refused(absent, "lazy/no", runsh, "true lazier", inp="lazy/no", block=True)
        runsh("true early", inp="late/no", block=True)
        self.assert_refused(absent, "late/no", glob, "late/*", _defer=True)

"""The helpers that extensions import."""

import contextlib
import hashlib
import io
import os

from jinja2 import UndefinedError
from support import Case, read, variables, write

from stepup.core import utils
from stepup.core.file import FileState
from stepup.core.hash import compute_file_digest
from stepup.core.render_jinja import render_jinja
from stepup.core.worker import WorkThread


class Helpers(Case):
    def assert_path(self, path, expected):
        self.assertEqual((type(path).__name__, path), ("Path", expected))

    def test_paths_keep_their_slash(self):
        for given, normal in [("a/../b/", "b/"), ("./a//b", "a/b"), ("./", "./"), ("/", "/")]:
            self.assert_path(utils.mynormpath(given), normal)
        self.assert_path(utils.myrelpath("a/b/", "a/c"), "../b/")
        self.assert_path(utils.myrelpath("a/", "a"), "./")
        self.assert_path(utils.myrelpath(os.path.abspath("a")), "a")

    def test_make_path_out(self):
        for arguments, path in [
            (("a/b.c.md", None, ".pdf"), "a/b.c.pdf"),
            (("b.md", None, ".pdf"), "b.pdf"),
            (("a/b.md", "out/", ".pdf"), "out/b.pdf"),
            (("a/b.md", "out/", None), "out/b.md"),
            (("b.md", "c.txt", None), "c.txt"),
            (("b.md", "c.png", ".pdf", [".png"]), "c.png"),
        ]:
            self.assert_path(utils.make_path_out(*arguments), path)
        self.assert_refused(ValueError, "replace", utils.make_path_out, "a/b.md", None, None)
        self.assert_refused(ValueError, "replace", utils.make_path_out, "b.md", "./", ".md")
        self.assert_refused(ValueError, "end in .pdf", utils.make_path_out, "b.md", "c.png", ".pdf")

    def test_strings(self):
        self.assertEqual([utils.string_to_list(one) for one in ("ab", ("ab",))], [["ab"]] * 2)
        for value in (True, "YES", "true", "t", "Y", "1"):
            self.assertIs(utils.string_to_bool(value), True)
        for value in (False, "No", "FALSE", "f", "n", "0"):
            self.assertIs(utils.string_to_bool(value), False)
        self.assert_refused(ValueError, "'on'", utils.string_to_bool, "on")
        self.assert_refused(TypeError, "not 1", utils.string_to_bool, 1)

    def test_digests(self):
        write("target", "content")
        os.symlink("target", "link")
        content, target = (hashlib.blake2b(text).digest() for text in (b"content", b"target"))
        self.assertEqual(compute_file_digest("link"), content)
        self.assertEqual(compute_file_digest("target", follow_symlinks=False), content)
        self.assertEqual(compute_file_digest("link", follow_symlinks=False), target)
        self.assertRaises(OSError, compute_file_digest, ".")

    def test_file_states(self):
        self.assertEqual((FileState(11).name, FileState.VOLATILE.value), ("MISSING", 16))

    def test_templates(self):
        write("plain.j2", "{% if a %}\n{{ a }}é\n{% endif %}\nend\n")
        self.assertEqual(render_jinja("plain.j2", {"a": "<"}), "<é\nend\n")
        latex = "%== for n in range(2)\n{{<< n >>}}<# no #><% if n %>!<% endif %>.\n%== endfor\n"
        self.assertEqual(render_jinja("absent", {}, True, str_in=latex), "{{0}}.\n{{1}}!.\n")
        self.assertRaises(UndefinedError, render_jinja, "absent", {}, str_in="{{ a }}")

    def test_runsh(self):
        runsh = WorkThread("dummy").runsh
        self.assertEqual(runsh(r"printf 'é\377b'; echo c >&2; exit 3"), (3, "éb", "c\n"))
        self.assertEqual([runsh("cat")[1], runsh("cat", "é")[1]], ["", "é"])
        write("inner/file", "here ")
        with contextlib.chdir("inner"), variables(NOW="now"):
            self.assertEqual(runsh("cat file; echo $NOW")[1], "here now\n")

    def test_runsh_verbose(self):
        runsh_verbose = WorkThread("dummy").runsh_verbose
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            codes = [runsh_verbose("cat", stdin="a\n"), runsh_verbose("printf b >&2; exit 2")]
        failure = "b\nThis command failed with exit code 2: printf b >&2; exit 2\n"
        self.assertEqual((codes, out.getvalue(), err.getvalue()), ([0, 2], "a\n", failure))

    def test_runpy(self):
        write("say.py", "import sys\nopen('said', 'w').write(sys.argv[1])\nsys.exit(5)\n")
        self.assertEqual((WorkThread("dummy").runpy("say.py", ["a b"]), read("said")), (5, "a b"))

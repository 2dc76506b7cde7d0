"""Named globs, which need no daemon."""

import json
import os

from stepup.core import nglob
from stepup.core.nglob import NGlobMulti, NGlobSingle
from support import Case, write


def plain(glob):
    if glob is None:
        return None
    return [{"mapping": match.mapping, "files": match.files} for match in glob.matches()]


class NamedGlobs(Case):
    def test_agrees_with_stepup_core(self):
        with open(os.environ["NGLOB_CASES"]) as file:
            cases = [json.loads(line) for line in file][::4]
        self.assertTrue(cases)
        for known in cases:
            with self.subTest(known["patterns"]):
                glob = NGlobMulti.from_patterns(known["patterns"], known["subs"])
                glob.extend(known["paths"])
                change = known["deleted"], known["added"]
                self.assertEqual(glob.may_change(*change), known["mayChange"])
                self.assertEqual(plain(glob.will_change(*change)), known["willChange"])
                self.assertEqual(list(glob.files()), known["files"])
                self.assertEqual(plain(glob), known["matches"])
                for single in glob.nglob_singles:
                    found = {path for paths in single.results.values() for path in paths}
                    self.assertEqual(set(filter(single.regex.fullmatch, known["paths"])), found)

    def test_single(self):
        write("week1/notes1.md")
        write("week1/notes2.md")
        single = NGlobSingle("week${*n}/notes${*n}.md", n="[0-9]")
        self.assertEqual(list(single.glob()), [("1",)])
        self.assertEqual(list(single.extend(["week1/notes1.md", "week2/notes2.md"])), [("2",)])
        self.assertEqual(list(single.reduce(["week1/notes1.md"])), [("1",)])
        self.assertEqual(single.results, {("2",): {"week2/notes2.md"}})
        self.assertEqual(single.glob_pattern, "week[0-9]/notes[0-9].md")

    def test_wildcards(self):
        paths = ["a.c", "ab.c", "a/b.c", "a/b/c.c"]
        for pattern, expected in {
            "a?.c": ["ab.c"],
            "a**.c": ["a.c", "ab.c"],
            "a/**/*.c": ["a/b.c", "a/b/c.c"],
            "a${*rest_1}.c": ["ab.c"],
        }.items():
            glob = NGlobMulti.from_patterns([pattern])
            glob.extend(paths)
            self.assertCountEqual(glob.files(), expected, pattern)

    def test_match(self):
        glob = NGlobMulti.from_patterns(["${*n}.c", "${*n}_*.h"])
        glob.extend(["a.c", "a_1.h", "b.c"])
        [match] = glob
        source, headers = match
        self.assertEqual((match.n, source, headers), ("a", "a.c", ["a_1.h"]))
        self.assertEqual(glob.results, {("a",): [{"a.c"}, {"a_1.h"}]})
        self.assertTrue(glob.may_match("z.c") and glob.has_wildcards)
        self.assert_refused(ValueError, "has 2", getattr, match, "single")
        self.assert_refused(AttributeError, "named m", getattr, match, "m")

    def test_functions(self):
        self.assertEqual(list(nglob.iter_wildcard_names("${*b}${*a}${*b}")), ["b", "a", "b"])
        self.assertFalse(nglob.has_wildcards("a") or nglob.has_anonymous_wildcards("${*a}"))
        self.assertEqual(nglob.convert_nglob_to_glob("${*a}*.c"), "*.c")
        self.assertRegex("(?<x>\\k<x>", nglob.convert_nglob_to_regex("(?<${*1}>\\k<${*1}>"))
        self.assert_refused(
            ValueError, "not allowed", nglob.convert_nglob_to_regex, "${*a}", {}, False
        )
        self.assert_refused(ValueError, "${*", NGlobSingle, "${*a-b}")

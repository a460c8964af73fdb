"""This module judges a vocabulary's coding system and habits from all of its codes.

One code cannot show whether 2501 is 250.1 without its dot. But if many dotted codes
also occur without one, that is a habit of writing, and not a second coding system.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from dips.extract.codes.digits import in_full
from dips.extract.codes.forms import (
    BLUNT,
    CAUSE_OR_ICD10,
    FILLER,
    FLOAT,
    ICD9,
    ICD9_CAUSE,
    ICD10,
    ICD10_DOTTED,
    NAME,
    NDC,
    READ_MIXED_CASE,
    READ_PADDED,
    grouped,
    ignoring,
    in_eleven_digits,
    mostly_twinned,
    skeleton,
    without_padding,
    without_punctuation,
)


class Habits:
    """This class answers questions about a vocabulary, each when it is first asked."""

    def __init__(self, codes: list[str]) -> None:
        self.codes = codes

    @cached_property
    def written(self) -> set[str]:
        return set(self.codes)

    @cached_property
    def candidates(self) -> set[str]:
        """Return the codes that are at all like another, which are usually few.

        Only these need the rules, which take many times as long.
        """
        groups = grouped(self.codes, skeleton).values()
        return {code for own in groups if own[1:] for code in own}

    @cached_property
    def _share_like_read(self) -> float:
        """Return the share of codes that have the dots or the mixed case of Read's."""
        signs = sum(
            bool(READ_PADDED.fullmatch(code) or READ_MIXED_CASE.fullmatch(code))
            and not FLOAT.fullmatch(code)
            for code in self.codes
            if code[4:5] == "." or code != code.upper()
        )
        return signs / max(len(self.codes), 1)

    @property
    def has_read_codes(self) -> bool:
        """Return whether enough codes may be Read's to make ICD's rules unsafe."""
        return self._share_like_read > 0.02

    @cached_property
    def is_read(self) -> bool:
        """Return whether the codes are surely Read's, with no others among them."""
        return self._share_like_read > 0.1 and not (
            self.has_dotted_icd10 or self.are_names
        )

    @staticmethod
    def is_dotted_icd10(code: str) -> bool:
        return bool(ICD10_DOTTED.fullmatch(code))

    @cached_property
    def has_dotted_icd10(self) -> bool:
        return any(map(self.is_dotted_icd10, self.codes))

    @cached_property
    def is_icd(self) -> bool:
        """Return whether the codes with letters are ICD's, and not Read's or ATC's."""
        lettered = [code.rstrip(FILLER) for code in self.codes if code[0].isalpha()]
        fitting = sum(
            bool(ICD10.fullmatch(c) or ICD9_CAUSE.fullmatch(c)) for c in lettered
        )
        return not self.has_read_codes and fitting >= 0.8 * len(lettered)

    @cached_property
    def are_names(self) -> bool:
        return sum(bool(NAME.search(code)) for code in self.codes) > len(self.codes) / 2

    @cached_property
    def _are_floats(self) -> bool:
        """Return whether every number with a point ends in ".0", unlike in ICD-9."""
        dotted = [code for code in self.codes if re.fullmatch(r"\d+\.\d+", code)]
        whole = {match[1] for match in map(FLOAT.fullmatch, dotted) if match}
        return all(map(FLOAT.fullmatch, dotted)) and len(whole & self.written) >= 3

    @cached_property
    def has_lost_case(self) -> bool:
        """Return whether so many codes come in two cases that one must be a style."""
        lower = {code.upper() for code in self.codes if code != code.upper()}
        upper = {code for code in self.codes if code.isupper()}
        return mostly_twinned(lower, upper, fewest=5)

    @cached_property
    def case_is_style(self) -> bool:
        """Return whether these are surely not Read codes that have lost their dots."""
        return self.has_dotted_icd10 or self.has_lost_case

    @cached_property
    def padding_is_style(self) -> bool:
        """Return whether short codes are Read codes without dots, and not ICD's."""
        padded = {c[:5].rstrip(".") for c in self.codes if READ_PADDED.fullmatch(c)}
        short = {code for code in self.codes if len(code) < 5 and code.isalnum()}
        return not self.has_dotted_icd10 and mostly_twinned(padded, short, fewest=0)

    def is_subdivision(self, code: str) -> bool:
        """Return whether a code with a letter has a sibling, as A00.0 has in A00.1."""
        return code[:-1].upper() in self._divided

    @cached_property
    def _divided(self) -> set[str]:
        return {c[:-1].upper() for c in self.codes if c[0].isalpha() and c[-1] != "0"}

    def without_float_ending(self, code: str) -> str:
        """Drop the ".0" of a whole number that was saved as a float."""
        if not code.endswith("0") or not (match := FLOAT.fullmatch(code)):
            return code
        return match[1] if len(match[1]) > 3 or self._are_floats else code

    @cached_property
    def full_ndc(self) -> dict[str, str]:
        """Map each NDC that has dashes, with and without them, to its 11 digits."""
        found = filter(None, map(NDC.fullmatch, self.codes))
        dashed = {ndc[0]: in_eleven_digits(ndc) for ndc in found}
        plain = grouped(dashed, lambda code: code.replace("-", ""))
        return dashed | {
            code: dashed[own[0]] for code, own in plain.items() if not own[1:]
        }

    @cached_property
    def _with_two_dots(self) -> set[str]:
        places = self._dot_places(self.candidates)
        return {bare for bare, own in places.items() if len(own) > 1}

    def _dot_places(self, codes: Iterable[str]) -> dict[str, set[int]]:
        """Map the letters and digits of each dotted code to where its dot has been."""
        places: dict[str, set[int]] = defaultdict(set)
        for code in codes:
            code = without_padding(self.without_float_ending(in_full(code)))
            if "." in code and not NAME.search(code):
                places[without_punctuation(code).upper()].add(code.index("."))
        return dict(places)

    def has_rival_dot(self, code: str) -> bool:
        """Return whether the same digits occur with the dot in two places."""
        if "." not in code:
            return False
        return without_punctuation(code).upper() in self._with_two_dots

    @cached_property
    def icd9_dots_are_style(self) -> bool:
        """Return whether plain numbers are the dotted ones again, as 2501 is 250.1.

        They may instead be procedures, as 2501 is 25.01, or CPT codes.
        """
        dotted = {
            bare: places
            for bare, places in self._dot_places(
                c for c in self.codes if c[0].isdecimal() or c[4:5] == "."
            ).items()
            if bare.isdecimal() or places == {4}
        }
        stems = {at for bare in filter(str.isdecimal, dotted) for at in dotted[bare]}
        bare = map(without_padding, self.codes)
        plain = {c for c in bare if c.isdecimal() and len(c) > min(stems, default=3)}
        plain |= set(filter(CAUSE_OR_ICD10.fullmatch, self.codes))
        # Plain procedures overlap with diagnoses by chance, but never have five digits.
        if sum(len(bare) == 5 for bare in dotted) >= 5 and 5 not in map(len, plain):
            return False
        return len(stems) < 2 and mostly_twinned(set(dotted), plain, fewest=3)

    @cached_property
    def causes_are_icd10(self) -> bool:
        """Return whether E848 is ICD-10's E84.8, and not ICD-9's vehicle accident."""
        if any(ICD9.fullmatch(c) or ICD9_CAUSE.fullmatch(c) for c in self.codes):
            return False
        plain = {code.upper() for code in self.candidates if code.isalnum()}
        twins = plain & self._dot_places(self.candidates).keys()
        return not all(map(CAUSE_OR_ICD10.fullmatch, twins))

    @cached_property
    def has_lost_leading_zeros(self) -> bool:
        """Return whether a quarter of the codes that start with 0 occur without it."""
        plain = {ignoring(["padding", "punctuation"], code) for code in self.codes}
        led = {code for code in plain if code[0] == "0"}
        sizes = grouped(plain, BLUNT["leading_zeros"])
        twins = sum(len(sizes[BLUNT["leading_zeros"](code)]) > 1 for code in led)
        return twins >= len(led) / 4

    @cached_property
    def padded_with_zeros(self) -> dict[str, str]:
        """Map codes such as 49600 to 496, if short codes seem to be filled out so.

        A real subdivision, such as C500 of C50, has others beside it.
        """
        plain = [code for code in self.codes if code.isalnum()]
        width = max(map(len, plain), default=0)
        short = [code for code in plain if 3 <= len(code) < width]
        twins = {
            long: c for c in short if (long := c.ljust(width, "0")) in self.written
        }
        if len(twins) < (fewest := max(3, len(short) / 2)):
            return {}
        stems = {
            code[:size]
            for code in plain
            if code not in twins
            for size in range(3, len(code))
        }
        return twins if len({*twins.values()} - stems) >= fewest else {}

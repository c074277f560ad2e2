"""What the words of a value label say about the number under them."""

import re
import unicodedata
from functools import lru_cache

from nsum._io.names import fold


def _without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFD", text)
    return "".join(own for own in letters if not unicodedata.combining(own))


_BY_LANGUAGE = {
    "English": r"(n'?t|not|no|can'?t|cannot|unable to) (know|sure|answer|applicable|asked|response|remember"
    r"|recall|stated|(want |wish )?(to )?(say|answer))|refus|declin|missing|unknown|unsure|no idea"
    r"|non-?response|\bd/?k\b|^n/?a$",
    "French": r"sai[st] pas|\bnsp\b|(sans|pas de|non)[ -]réponse|ne (se prononce|répond|se souvient) pas"
    r"|manquant|sans objet|non (concerné|applicable|déclaré)",
    "Spanish": r"\bno (sabe|sé$|responde|contesta|recuerda|aplica|especificado)|\bns ?[/-] ?n[cr]\b|rehús"
    r"|rechaz|se n(iega|egó)|sin (respuesta|dato)",
    "Portuguese": r"não (sabe|sei|respond|(se )?lembra|se aplica|quis respond|informad)|recus|sem resposta"
    r"|ignorado",
    "German": r"weiss nicht|keine (angabe|antwort)|verweigert|trifft nicht zu",
    "Italian": r"\bnon (sa|so|risponde|ricord[oa])\b|rifiut",
    "Dutch": r"weet (het )?niet|geen antwoord|weiger",
    "Polish and Romanian": r"nie wie|odmowa|trudno powiedzieć|brak odpowiedzi|nu ști|refuz|nu răspund",
    "Russian": r"не зна[юеє]|не помн|затрудня|отказ|нет ответа",
    "Ukrainian": r"відмов|важко (сказати|відповісти)",
    "Turkish": r"bilmiyor|cevap yok|cevapsız|reddet",
    "Arabic": r"لا [أيت]ع(رف|لم)|لا [أي]دري|رفض|لا إجابة",
    "Persian": r"نمی\W?دان|بدون پاسخ|امتناع",
    "Hindi": r"पता नहीं|नहीं पता|मालूम नहीं|इनकार",
    "Swahili and Kinyarwanda": r"\b(sijui|hajui|amekataa|alikataa|hakuna jibu|simbizi|ntabizi|yanze)\b",
    "Indonesian and Malay": r"tidak (tahu|menjawab|ingat)|menolak",
    "Vietnamese": r"không (biết|nhớ|trả lời)|từ chối",
    "Thai": r"ไม่(ทราบ|รู้(?!จัก)|ตอบ)|ปฏิเสธ",
    "Chinese and Japanese": r"不知道|不清楚|拒[绝絕答]|わからない|分からない|無回答",
}
_NO_ANSWER = re.compile(_without_accents("|".join(_BY_LANGUAGE.values())))
# "Don't know anyone" is an answer of 0.
_NOBODY = re.compile(r"\b(any(one|body)?|no ?(one|body)|none|nadie|ningu\w+|personne|aucun|никого|ai)\b")
# Stata's numlabel writes the label "2-5" of the code 3 as "3. 2-5".
_NUMBERED = re.compile(r"[\[(]?(-?\d{1,9}) ?[.:=)\] -] ?(\D.*)")


@lru_cache(maxsize=1024)
def means_no_answer(text: str) -> bool:
    plain = _without_accents(fold(text.replace("_", " ")))
    return _NO_ANSWER.search(plain) is not None and not _NOBODY.search(plain)


def marks_no_answer(code: float, label: str) -> bool:
    """A label that also names a count, as in "10 or more, or not sure", leaves room for doubt."""
    numbered = _NUMBERED.fullmatch(label)
    words = numbered[2] if numbered and float(numbered[1]) == code else label
    others = set(map(float, re.findall(r"\d+", words))) - {abs(code)}
    is_range = re.search(r"\d ?(\+|or more)", label)
    return code != 0 and means_no_answer(words) and not others and not is_range


def names_its_count(code: float, label: str) -> bool:
    """As "30 ou plus" and "2 watu" do. In "8. Other" the number is only the code again."""
    is_numbered = re.match(r"[\[(]?\d+ ?[.:=)\]-] ?[^\W\d]", label)
    return not is_numbered and any(0 <= code - float(own) <= 1 for own in re.findall(r"\d+", label))

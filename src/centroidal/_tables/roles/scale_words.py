"""The words that make answers a scale, in English, German, French, Spanish and Portuguese.

All are in lower case, without accents.
"""


def _words(text: str) -> set[str]:
    return set(text.split())


# How strongly a word makes its answer, where the bare answer is 1.
DEGREES = {
    word: strength
    for strength, words in {
        2.0: "extremely completely totally absolutely entirely definitely fully ausserst "
        "extrem voll vollig ganz absolut extremement totalement completement tout "
        "extremadamente totalmente completamente extremamente plenamente "
        "definitivamente enormement muchisimo deal",
        1.6: "very strongly highly much far lot sehr stark viel tres fortement beaucoup muy "
        "mucho muito fortemente so",
        0.9: "quite fairly mostly pretty probably usually ziemlich weitgehend assez bastante",
        0.8: "moderately moderate massig moderement moyennement moderadamente",
        0.7: "somewhat rather tend partly partially eher teilweise plutot partiellement algo"
        " parcialmente almost fast presque casi quase",
        0.5: "slightly little mildly etwas leicht legerement ligeramente levemente",
    }.items()
    for word in words.split()
}
NEGATIONS = {"not", "t", "nicht", "kein", "pas", "non", "no", "nao"}
# "Not at all", and "not very", in one word.
FULL_NEGATIONS = {"all", "none", "uberhaupt", "gar", "nada", "absoluto"}
WEAK_NEGATIONS = {"wenig", "weniger", "kaum", "peu", "poco", "pouco"}
NEUTRAL = _words(
    "neither neutral undecided same weder teils unentschieden ni neutre nem neutro "
    "indifferent indiferente"
)
FILLERS = _words(
    "a an at to the i am is it of and or about do don ich bin und d de du en un une fait le la "
    "me estoy em um y o e ou oder et amount great bit"
)
NEGATIVE_PREFIXES = ("dis", "des", "un", "in", "im", "ir", "me")
# Opposites that no prefix makes: the negative, then the positive.
OPPOSITES = (
    ("difficult", "easy"),
    ("hard", "easy"),
    ("negative", "positive"),
    ("negativ", "positiv"),
    ("worse", "better"),
    ("oppose", "support"),
    ("oppose", "favor"),
    ("false", "true"),
    ("ab lehne", "stimme zu"),
    ("discordo", "concordo"),
    ("dificil", "facil"),
    ("difficile", "facile"),
    ("schwer", "einfach"),
)

# Steps are split by ">", and the words for one step by "|". Degree words move an answer along.
LADDERS = (
    "never|nie|niemals|jamais|nunca > hardly ever > rarely|seldom|selten|rarement|raramente"
    "|rara vez|pocas veces > occasionally|gelegentlich|occasionnellement|ocasionalmente"
    " > sometimes|manchmal|parfois|quelquefois|de temps en temps|a veces|as vezes|algunas veces"
    " > half the time > often|frequently|regularly|oft|haufig|souvent|a menudo|muchas veces"
    "|frecuentemente|frequentemente|muitas vezes > usually|most of the time|meistens"
    " > always|immer|toujours|siempre|sempre",
    "terrible|pesimo|pessimo > poor|bad|schlecht|mauvais|mal|malo|mau|ruim > fair"
    " > average|ok|okay|neutral|mittel|mittelmassig|moyen|moyenne|regular|razoavel"
    " > good|better|gut|bon|bonne|bien|bueno|bom|boa > great|best|otimo"
    " > excellent|ausgezeichnet|excelente > outstanding",
    "too little|too few|too low > right > too much|too many|too high",
    "none|no|keine > low|niedrig|gering|faible|bas|bajo|baja|baixo|baixa > "
    "medium|med|mid|middle|moderate|average|normal|mittel|moyen|medio|media > "
    "high|hoch|eleve|alto|alta > vhigh > critical",
    "none|not at all > a little|slightly|mild|slight > somewhat|some > "
    "moderately|moderate > quite a bit|very|a lot|severe|very much > extremely",
    "xxs > xs|extra small > s|small|klein|petit|pequeno > "
    "m|medium|med|mittel|moyen|mediano|medio > l|large|big|gross|grand|grande > "
    "xl|extra large > xxl",
    "definitely not > probably not|no > maybe|might or might not > "
    "probably|probably yes|yes > definitely|definitely yes",
    "none|no formal education|illiterate > primary|elementary|basic > middle school"
    " > secondary|high school > associate > "
    "college|tertiary|university|undergraduate > bachelor|bachelors > "
    "graduate|graduation > master|masters|postgraduate|post graduate > phd|ph "
    "d|doctor|doctorate|doctoral",
    "beginner|novice > intermediate > advanced > expert",
    "bronze > silver > gold > platinum > diamond",
)
BELOW = _words("less under below some fewer up weniger unter bis moins menos hasta ate")
ABOVE = _words("more over above older alter mehr uber plus mas mais acima")
LADDER_FILLERS = _words("than degree school s diploma graduate associate education level")

# The days in each period, and the words that count periods or times.
PERIODS = {
    word: days
    for days, words in {
        1: "day days daily tag taglich jour jours dia dias diariamente",
        7: "week weeks weekly woche wochen wochentlich semaine semaines semana semanas "
        "semanalmente",
        14: "fortnight fortnightly",
        30: "month months monthly monat monate monatlich mois mes meses mensualmente mensalmente",
        91: "quarter quarterly quartal trimestre",
        365: "year years yearly annually jahr jahre jahrlich an ans annee ano anos anualmente",
    }.items()
    for word in words.split()
}
DURATIONS = PERIODS | dict.fromkeys(_words("min mins minute minutes minuten minutos"), 1 / 1440)
DURATIONS |= dict.fromkeys(
    _words("h hr hrs hour hours stunde stunden heure heures hora horas"), 1 / 24
)
COUNTS = {
    word: count
    for count, words in {
        1: "once one einmal une una uma",
        2: "twice two other zweimal zwei deux dos duas",
        3: "three several few mehrmals drei trois plusieurs tres varias",
        4: "four vier quatre cuatro quatro",
        6: "six sechs seis",
    }.items()
    for word in words.split()
}
EVERY = {"every", "alle", "tous", "toutes", "cada"}
TIMES = _words("once twice a per times einmal zweimal mehrmals mal pro fois vez veces vezes")
# Below every stated rate, and above "never".
SELDOM = {"rarely", "less often", "selten", "seltener", "rarement", "moins souvent", "raramente"}

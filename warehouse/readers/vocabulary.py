"""The names that publishers give their columns."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from typing import Literal, NamedTuple

from epitide.common.measures import Counted, Counts, Measure


@lru_cache(maxsize=65_536)
def words(text: str) -> tuple[str, ...]:
    """Lower-case words without accents, whether written new_cases, NewCases or New Cases."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    bare = unicodedata.normalize("NFC", re.sub(r"[\u0300-\u036f]", "", letters))
    return tuple(re.findall(r"\d+|[^\s\d!-/:-@\[-`{-~\u2010-\u2027]+", bare))


def key(text: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return "".join(words(text))


def plain_name(region: str) -> str:
    """The same for `Jammu & Kashmir` and `JAMMU AND KASHMIR`."""
    return "".join(word for word in words(region) if word not in ("and", "the")) or region


def keys(names: str) -> tuple[str, ...]:
    return tuple(map(key, names.split()))


def mentions(header: str, names: Collection[str]) -> bool:
    """Whether a header is one of the names, or has one among its words."""
    return key(header) in names or any(word in names for word in words(header))


# Where a file has several, the first listed wins.
DATE = keys("""
    date dates date_ymd date_reported report_date reported_date reporting_date date_of_report
    date_rep submission_date observation_date as_of_date as_of time_value datum meldedatum fecha
    data dato jour dia tarih tanggal дата 日期 日付 날짜 일자 day datetime timestamp time ds dt
    week_ending week_end week_ending_date reference_date target_end_date time_period
""")
AS_OF = keys("as_of as_of_date data_as_of issue issue_date version version_date vintage")
REPORT_DATE = keys(
    "report_date date_reported reported_date reporting_date date_of_report date_report"
)
DELAY = keys("delay lag reporting_delay delay_days delay_weeks")
REFERENCE_DATE = keys("ref_date onset onset_date date_onset event_date specimen_date")

# Words that a header may have among others.
REFERENCE = keys("reference ref onset event specimen")
VERSION = keys("version vintage issue release revision snapshot as_of")
STAMP = keys("""
    update updated created modified edited loaded load extract extracted published refreshed
    release datenstand versao
""")
START = keys("""
    start starting begin beginning commencing from first ini inicio debut anfang beginn week_of
    week_start start_date week_start_date
""")
END = keys("end ending ended to until through last fin fim ende week_end week_ending_date end_date")
YEAR = keys("year yr jahr meldejahr annee ano anno jaar epiyear mmwryear isoyear")
MONTH = keys("month monat mois mes mese maand yearmonth")
WEEK = keys("""
    week wk ew epiweek mmwrweek isoweek yearweek weeknumber woche meldewoche kalenderwoche kw
    semaine semana se settimana uke vecka weekendingdate weekstartdate
""")
WEEK_SYSTEMS = {
    "iso": keys("iso isoweek meldewoche kalenderwoche kw"),
    "mmwr": keys("mmwr mmwrweek cdc epiweek epi_week se epidemiologica time_value"),
}
PART = keys("""
    age agegroup altersgruppe alter edad idade sex gender geschlecht sexe sexo race ethnicity
""")
"""Columns whose values are parts of one count."""
SUBJECT = keys("""
    disease pathogen virus condition illness syndrome label topic indicator metric measure signal
    target outcome source unit erreger krankheit maladie enfermedad doenca
""")
"""Columns whose values are different things to count."""
COUNTRY = keys("""
    country country_region country_name countries countries_and_territories country_territory
    country_area adm_0_name nation pais pays paese страна 国家
""")
STATE = keys("""
    province_state state_province state state_name states province province_name prname
    state_union_territory state_ut prefecture canton bundesland estado uf provincia provincie
    denominazione_regione regione departement ccaa wojewodztwo kraj admin1 adm_1_name dep
    省份 都道府県
""")
COUNTY = keys("""
    county county_name admin2 district district_name municipality municipio landkreis gemeente
    denominazione_provincia city city_name adm_2_name
""")
PLACE = keys("""
    region region_name regions location location_name area area_name entity place geography
    territory regiao regio регион область 地区 地域 지역
""")
# Used only where no column above is found.
CODE = keys("""
    jurisdiction combined_key geo_value fips iso_code iso3 iso2 iso country_code state_code
    region_code area_code location_key geo_id geo code zip zip_code postcode land name
""")
AREA = keys("""
    governorate oblast wilaya parish borough commune comuna kommune kommun fylke lan maakunta kreis
    bezirk department departamento division zone ward village town locality subdistrict upazila
    woreda lga emirate island board authority trust geo
""")
"""Words of a header that, like those above, speak of places."""
INDICATOR = keys("measure metric indicator variable")
STATUS = (*keys("status type case_type category series outcome_type"), *INDICATOR)
VALUE = keys("""
    value values count counts n number new daily cumulative total anzahl valor valeur incidence i
    observation metric_value weekly_count
""")
ROW_NUMBER = ("", *keys("index id no sno sl_no sr_no row unnamed_0 x x1 index_level_0 level_0"))
CALENDAR = keys("year month day week weekday day_of_week epiweek dow")

_TOTALS = keys("""
    total totals grand_total subtotal sum overall gesamt insgesamt summe totale totaal totalt
    total_general total_geral razem итого всего 合计 合計 总计 합계
""")
_ALL_GROUPS = keys("""
    all all_ages all_age_groups both both_sexes all_sexes all_races persons alle todos tous
    tous_ages
""")
_WHOLE = keys("""
    national nationwide nation bundesweit statewide countrywide nacional world worldwide global
    eu_eea all_regions all_states all_sites
""")
_MEASURE_WORDS: dict[Measure, tuple[str, ...]] = {
    "deaths": keys("""
        deaths death deceased dead died fatalities todesfalle todesfaelle todesfall tote deces
        muertes fallecidos defunciones obitos mortes verstorbene sterbefalle
        avlidna dode overleden deceduti decessi zgony смерти умерло 死亡 死亡者数 사망자
    """),
    "recovered": keys("""
        recovered recoveries recovery cured genesen genesene gueris recuperados guariti
        выздоровело 治愈
    """),
    "cases": keys("""
        cases case confirmed confirm positive positives infected infections falle faelle fall
        fallzahl neuerkrankungen neuinfektionen cas confirmes casos confirmados casi gevallen
        przypadki случаи заражений 确诊 感染者数 陽性者数 확진자
    """),
}
_DAILY = keys("""
    new daily incident increase today neu neue nouveaux nuevos novos nuovi nieuwe diarios 新增
""")
_CUMULATIVE = keys("""
    cumulative cum cumul cumulated accumulated running kumuliert kumulativ cumules acumulado
    acumulados 累计
""")
_TOTAL = keys("total totals tot totale totali totales gesamt")
_FILLER = keys("""
    number num no n of count counts reported covid 19 lab laboratory anzahl nombre numero de by
    publish specimen date per day week weekly month monthly
""")
_DISEASES = keys("""
    disease influenza flu ili rsv measles mpox ebola dengue cholera malaria pertussis zika
    chikungunya
""")
_ORIGINS: dict[Literal["local", "imported"], tuple[str, ...]] = {
    "local": keys("local locally autochthonous indigenous domestic acquired autoctonos"),
    "imported": keys("imported imports import importiert importes importados"),
}
_RATE = keys(
    "per rate rates ratio percent percentage pct share prop proportion average avg mean smoothed"
)
_OTHER_QUANTITIES = keys("""
    test tests tested testing hospital hospitalized hospitalised hospitalizations admissions icu
    vaccinated vaccinations doses active population age sex male female males females id value
    incidence prevalence probable suspected temperature rt lower upper pop local imported unknown
    other est estimated min max men women children adults vaccinated unvaccinated severe weekly
    pcr antigen estimate lo hi ci lcl ucl 95
""")
_NO_INCIDENCE = keys("""
    test tests tested testing specimens samples active current currently prevalence beds occupancy
    occupied capacity census vaccinated vaccinations doses temperature rainfall sites providers
    weight height duration
""")
_FOOTNOTE = re.compile(
    r"(?<=[\w).]) ?(?:[*†‡§¶‖#^¹²³⁰⁴-⁹⁽⁾ᵃᵇᶜᵈᵉ][, ]?|\[\w{1,2}\]|\([*†]+\))+$|^[*†‡§¶]+ ?(?=\w)"
)


class CountName(NamedTuple):
    measure: Counted
    counts: Counts | None
    firm: bool
    """False for `total`, which may as well mean the total of one day."""


def count_name(text: str) -> CountName | None:
    """What a header such as `New deaths` counts. None for one with any other word in it."""
    parts = _split_compounds(words(text))
    measure = next((m for m, names in _MEASURE_WORDS.items() if set(parts) & set(names)), None)
    if measure is None and names_disease(text) and set(parts) & {*_TOTAL, "count", "num"}:
        return count_name(" ".join(["cases", *(part for part in parts if part not in _TOTAL)]))
    if measure is None:
        return None
    allowed = {*_MEASURE_WORDS[measure], *_MEASURE_WORDS["cases"], *_FILLER, *_DISEASES}
    if not set(parts) <= allowed.union(_DAILY, _CUMULATIVE, _TOTAL):
        return None
    if is_rate(text) or set(parts) - {"no", "number", "num"} == {"case"}:  # a line list's serial
        return None
    if set(parts) & set(_CUMULATIVE):
        return CountName(measure, "cumulative", True)
    if set(parts) & {*_DAILY, "per"}:
        return CountName(measure, "daily", True)
    return CountName(measure, "cumulative" if set(parts) & set(_TOTAL) else None, False)


def names_period(text: str) -> bool:
    """Whether a header says that its counts are of a week or more, as `cases_7_days` does."""
    return bool(
        re.search(
            r"\b(week|weekly|month|monthly|(7|14|28) (d|days?|tage))\b", " ".join(words(text))
        )
    )


def names_disease(text: str) -> bool:
    return bool(set(_split_compounds(words(text))) & set(_DISEASES))


def origin_name(text: str) -> Literal["local", "imported"] | None:
    """Which cases a label such as `case_imported` counts. None for one with any other word."""
    parts = set(words(text)) - {*_MEASURE_WORDS["cases"], *_FILLER, *_DAILY, *_CUMULATIVE, *_TOTAL}
    return next((name for name, said in _ORIGINS.items() if parts and parts <= set(said)), None)


def measure_and_region(header: str) -> tuple[CountName, str] | None:
    """The two parts of `Cases_Guinea` or `Guinea deaths`."""
    for mark in re.finditer(r"[ _.:-]+", header[:100]):
        before, after = header[: mark.start()], header[mark.end() :]
        for measure, region in ((before, after), (after, before)):
            named = region[:1].isalpha() and not (measures_mentioned(region) or origin_name(region))
            named = named and not (set(words(region)) & {*_FILLER, *CALENDAR} - {"de", "of", "n"})
            if named and (name := count_name(measure)) and could_be_region(region):
                return name, region
    return None


def is_rate(text: str) -> bool:
    parts = set(re.sub(r"\bper (day|week|month)\b|[§¶†‡]", "", " ".join(words(text))).split())
    return "%" in text or bool(parts & set(_RATE))


def counts_named(text: str) -> Counts | None:
    """What any header, such as `cum_hosp`, says of daily or cumulative."""
    parts = set(words(text))
    return "cumulative" if parts & set(_CUMULATIVE) else "daily" if parts & set(_DAILY) else None


def _split_compounds(parts: tuple[str, ...]) -> list[str]:
    return [word for part in parts for word in _COMPOUNDS.get(part, (part,))]


_COMPOUNDS = {
    "".join(pair): pair
    for qualifier in (*_DAILY, *_CUMULATIVE, *_TOTAL, "num", "confirmed", "anzahl", "count")
    for names in (*_MEASURE_WORDS.values(), _DISEASES)
    for name in names
    for pair in ((qualifier, name), (name, qualifier))
}


def measures_mentioned(text: str) -> list[Measure]:
    """The measures in a file's or a sheet's name. `confirmed deaths` are deaths only."""
    parts = set(_split_compounds(words(text)))
    found = [measure for measure, names in _MEASURE_WORDS.items() if parts & set(names)]
    return found[:1] if len(found) == 2 and "cases" in found and "cases" not in parts else found


_OF_MEASURES = {
    *keys("cases casos confirmed recovered tests age admissions icu anzahl antal aantal nombre"),
    *_MEASURE_WORDS["deaths"],
} - {"dead", "death", "tote"}  # Death Valley


def could_be_region(header: str) -> bool:
    """False for `Tests`, `New` and `Delhi cases`; true for `New York` and `Fall River`."""
    parts = set(words(header))
    if not parts or is_total(header) or (len(header) == 2 and header.isupper()):  # ID is Idaho
        return True
    names_measure = parts & _OF_MEASURES or re.match("(n|nb|num|count)_[a-z]", header)
    quantities = {*_OTHER_QUANTITIES, *_NO_INCIDENCE, *_DAILY, *_CUMULATIVE, *_TOTAL, *_FILLER}
    return not (names_measure or is_rate(header) or parts <= quantities)


def may_be_cases(label: str) -> bool:
    """False for what counts no new events, such as tests or beds, and for deaths."""
    said = " ".join(words(label)).replace("current week", "")
    return not mentions(said, _NO_INCIDENCE) and measures_mentioned(label) in ([], ["cases"])


def without_footnote(text: str) -> str:
    return text if text.isalnum() and text.isascii() else _FOOTNOTE.sub("", text)


def says_total(header: str) -> bool:
    """Whether any word does, as in `Land_sum`."""
    return mentions(header, _TOTALS)


def is_total(text: str) -> bool:
    parts = words(text)
    return key(text) in _TOTALS or (len(parts) > 1 and parts[0] in ("total", "subtotal"))


def is_all_groups(text: str) -> bool:
    return is_total(text) or key(text) in _ALL_GROUPS


def is_whole(region: str) -> bool:
    """Whether a region's name says that it holds the others."""
    return is_all_groups(region) or key(region) in _WHOLE

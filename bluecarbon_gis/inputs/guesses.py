"""What a file's name and fields show of its meaning. Only ``init`` asks, and it writes the answers down."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bluecarbon_gis import names
from bluecarbon_gis.formats.tables import Column, X, Y, read_table
from bluecarbon_gis.inputs.areas import hectares_per
from bluecarbon_gis.problems import Findings
from bluecarbon_gis.project import FileSpec

GMW, WORLDCOVER, LAND_SURVEY = "builtin:gmw", "builtin:worldcover", "builtin:china-land-survey"
LAND_SURVEY_MANGROVE = "0303"
UNKNOWN_UNIT = "?"
YEAR = re.compile(r"(?<!\d)(?:19[5-9]\d|20\d\d)(?!\d)")

_HABITAT_WORDS = {
    "mangrove": "mangrove|红树|紅樹|hongshu|(?<![a-z])gmw",
    "seagrass": "seagrass|海草|haicao",
    "saltmarsh": "marsh|盐沼|yanzhao",
}
_CLASS_FIELD = re.compile("species|class|type|community|树种|物种|群落|类别|类型|优势种", re.IGNORECASE)
_LEVEL_FIELDS = (
    "prov|省|name_1",
    "city|prefect|市|name_2",
    "county|district|县|区|name_3",
    "town|镇|乡|街道|name_4",
    "village|村",
)
_NAME_FIELD = re.compile("name|名|mc$|[省市县縣区區镇鎮乡鄉村]|(?<![a-z])(zh|cn|tc|sc)$", re.IGNORECASE)
_CHINESE_NAME = "[\u3400-\u9fff（）·]+"
_AREA_FIELDS = {"area": "", "面积": "", "area_ha": "ha", "area_km2": "km2", "area_m2": "m2"}
_YEAR_FIELDS = ("year", "yr", "mapyear", "年份", "年度", "年", "nf", "sjnf", "数据年份", "调查年份")
# What Raster to Polygon, gdal_polygonize and their kin call a cell's value.
_CELL_VALUE_FIELDS = ("gridcode", "dn", "rasterval", "pxlval", "pixelvalue", "像元值")
_CODE_FIELDS = (
    "value", "code", "class", "classid", "classvalue", "classcode", "label", "type", "lucode", "landcover",
    "landuse", "lulc", "类别", "类型", "地类",
)  # fmt: skip
_YES, _NO = {"1", "true", "yes", "y", "是"}, {"0", "false", "no", "n", "否"}
_BOUNDARY = re.compile(
    "xzq|行政|区划|[省市县区镇乡村]界|界线|保护区|研究区|调查区|工作区|图幅|boundar|border|admin|count(y|ies)|district|"
    "provinc|township|reserve|study.?area|footprint|(?<![a-z])(aoi|roi|zones?|cit(y|ies))(?![a-z])",
    re.IGNORECASE,
)
_NOT_AN_EXTENT = re.compile(
    "(?<![a-z])(non|not|loss|lost|gain|change|potential|suitab|buffer|plan(ned|ning)|f\\d{4}_t\\d{4})|"
    "非|损失|减少|新增|变化|宜林|适宜|潜在|规划|缓冲",
    re.IGNORECASE,
)
_NOT_A_DATE = re.compile(
    r"(cgcs|gcs|wgs|xian|beijing|西安|北京|国家|大地)[ _-]?(19)?(2000|84|80|54)|"
    r"(2000|1980|1954)(国家|大地|坐标|西安|北京)|epsg[ _-]?\d+|1[比：:]\d+",
    re.IGNORECASE,
)
_OTHER_GROUND = re.compile(
    r"(non|not|非).+|other(s|land)?|background|nodata|unclassified|(open|sea)?water|sea|ocean|river|land|"
    r"(aquaculture|fish|shrimp)?ponds?|aquaculture|(mud|tidal)flats?|bare(land)?|cropland|farmland|"
    r"builtup|urban|roads?|"
    r"其[他它](地类|用地)?|背景|未分类|.*(塘|水面|水体|水域|道路|建设用地)|海水|海域|河流|[光泥沙]滩|(沿海|内陆)?滩涂|"
    r"裸地|耕地|农田|水田|旱地|陆地|建筑"
)


def habitat_in(name: str) -> str | None:
    """The one habitat that a file's or layer's name says it maps."""
    found = [habitat for habitat, words in _HABITAT_WORDS.items() if re.search(words, name, re.IGNORECASE)]
    return found[0] if len(found) == 1 and not names_something_else(name) else None


def names_something_else(name: str) -> bool:
    """Whether a name is that of a habitat's loss, say, or of a reserve, and not of the habitat itself."""
    return bool(_NOT_AN_EXTENT.search(name) or _BOUNDARY.search(name))


def is_other_ground(label: str) -> bool:
    """Whether a class's name is plainly that of ground without habitat."""
    return bool(_OTHER_GROUND.fullmatch(names.fold(label)))


def is_probability(name: str) -> bool:
    return bool(re.search("prob|confidence|likelihood|percent|概率|置信", name, re.IGNORECASE))


def product_legend(name: str, codes: set[float]) -> str | None:
    """The built-in legend of a published map, if the raster has both its name and its codes."""
    if not codes or _NOT_AN_EXTENT.search(name):
        return None
    if re.search("(?<![a-z])gmw(?![a-z])", name, re.IGNORECASE) and 1 in codes and codes <= {0, 1, 2}:
        return GMW
    if "worldcover" in names.fold(name) and codes <= {*range(0, 101, 10), 95}:
        return WORLDCOVER
    return None


def is_boundary(name: str, attributes: pd.DataFrame) -> bool:
    """Whether a layer outlines districts or a study area: so named, and with no word of any habitat."""
    if not (_BOUNDARY.search(name) or is_from_web_map(attributes)):
        return False
    if re.search("|".join(_HABITAT_WORDS.values()), name, re.IGNORECASE) or land_code_field(attributes):
        return False
    return not any(
        names.habitat_of(label) for values in _labels(attributes).values() for label in set(values)
    )


def is_from_web_map(attributes: pd.DataFrame) -> bool:
    """Whether the fields are those of DataV's and Amap's outlines."""
    return bool(_field(attributes, "adcode") and _field(attributes, "childrennum", "level", "center"))


def plain_fields(attributes: pd.DataFrame) -> pd.DataFrame:
    """With lists and objects, which GeoJSON allows and which name nothing, made blank."""
    attributes = attributes.loc[:, ~attributes.columns.duplicated()].copy()
    for name, values in attributes.items():
        if values.dtype.kind == "O" and any(map(_is_nested, values)):
            attributes[name] = np.nan
    return attributes


def _is_nested(value: object) -> bool:
    if isinstance(value, str):
        return value.startswith(('{"', '{ "', "[ ", '["'))
    return isinstance(value, list | tuple | dict | bytes | np.ndarray)


def _field(attributes: pd.DataFrame, *wanted: str) -> str | None:
    """The first of these fields that the layer has, however it is spelt."""
    fields = {names.fold(str(column)): str(column) for column in attributes}
    return next((fields[name] for name in wanted if name in fields), None)


def land_code_field(attributes: pd.DataFrame) -> str | None:
    field = _field(attributes, "dlbm", "地类编码", "地类代码")
    return field if field and attributes[field].notna().any() else None


def land_name_field(attributes: pd.DataFrame) -> str | None:
    return _field(attributes, "dlmc", "地类名称")


def code_field(attributes: pd.DataFrame) -> str | None:
    """A field of numbers, or of yes and no, that may tell habitat from background."""
    for column, values in attributes.items():
        marks = {names.fold(names.tidy(value)) for value in values.dropna().unique()[:3]}
        tells_apart = marks & _NO or (marks and values.hasnans)
        if habitat_in(str(column)) and marks <= _YES | _NO and tells_apart:
            return str(column)
    for name in (*_CELL_VALUE_FIELDS, *_CODE_FIELDS):
        if not (field := _field(attributes, name)):
            continue
        codes = pd.to_numeric(attributes[field].dropna(), errors="coerce")
        if codes.isna().any() or (codes % 1 != 0).any():
            continue
        # Under a vaguer name, a different number on every feature is more likely a serial number.
        is_serial = name in ("value", "code", "label") and codes.is_unique and len(codes) > 10
        if not is_serial and (codes.nunique() > 1 or (codes == 0).any()):
            return field
    return None


def year_fields(attributes: pd.DataFrame) -> list[pd.Series]:
    return [attributes[column] for column in attributes if names.fold(str(column)) in _YEAR_FIELDS]


def years_in(name: str) -> set[int]:
    """Datums and scales, such as CGCS2000 and 1比2000, are not dates."""
    dates = _NOT_A_DATE.sub(" ", name)
    return set(map(int, YEAR.findall(dates)))


def year_of_band(name: str) -> int | None:
    found = years_in(name)
    return found.pop() if len(found) == 1 else None


def _labels(attributes: pd.DataFrame) -> dict[str, pd.Series]:
    """The fields that hold names."""
    texts = {
        str(column): attributes[column].dropna().map(names.tidy)
        for column in attributes
        if attributes[column].dtype.kind == "O"
    }
    return {
        name: values[values != ""]
        for name, values in texts.items()
        if (~values.str.fullmatch(r"[\d.\s-]*")).any()
    }


def habitat_and_class_fields(attributes: pd.DataFrame) -> tuple[str | None, str | None]:
    habitats, species, likely = {}, {}, []
    for name, values in _labels(attributes).items():
        distinct = pd.Series(values.unique())
        habitats[name] = distinct.map(names.habitat_name).isin(_HABITAT_WORDS).mean()
        species[name] = distinct.map(names.habitat_of).notna().mean() - habitats[name]
        if _CLASS_FIELD.search(name) and len(distinct) <= 100:
            likely.append(name)
    habitat = max(
        (column for column in habitats if habitats[column] >= 0.5 or habitats[column] > 0 >= species[column]),
        key=habitats.__getitem__,
        default=None,
    )
    known = max(
        (column for column in species if species[column] > 0 and column != habitat),
        key=species.__getitem__,
        default=None,
    )
    return habitat, known or next((column for column in likely if column != habitat), None)


def level_fields(attributes: pd.DataFrame) -> list[str]:
    """Fields named for a rank, coarse to fine; and the one with most names, if those do not tell zones apart."""
    labels = _labels(attributes)
    ranked: dict[int, str] = {}
    for name in labels:
        ranks = [rank for rank, words in enumerate(_LEVEL_FIELDS) if re.search(words, name, re.IGNORECASE)]
        if ranks and (ranks[0] or labels[name].nunique() > 1):
            ranked.setdefault(ranks[0], name)
    levels = [ranked[rank] for rank in sorted(ranked)]
    finest = max(
        labels,
        key=lambda column: (labels[column].nunique(), bool(re.search("name|名|mc$", column, re.IGNORECASE))),
        default=str(attributes.columns[0]) if attributes.shape[1] else None,
    )
    told_apart = len(attributes[levels].drop_duplicates()) if levels else 0
    return [*levels, finest] if finest and attributes[finest].nunique() > told_apart else levels


def chinese_twin(attributes: pd.DataFrame, level: str) -> str:
    """The field that names the same zones as ``level`` in Chinese; or ``level``, if it does so or none does."""
    labels = _labels(attributes)
    chinese = [name for name, values in labels.items() if values.str.fullmatch(_CHINESE_NAME).mean() > 0.5]
    if level in chinese:
        return level
    for name in filter(_NAME_FIELD.search, chinese):
        pairs = attributes[[level, name]].drop_duplicates()
        if len(labels[name]) == len(attributes) and pairs[level].is_unique and pairs[name].is_unique:
            return name
    return level


def site_columns(path: Path, findings: Findings) -> tuple[dict[str, str], pd.DataFrame]:
    """The keys of ``sites``, and the table's other columns."""
    area = Column("area", tuple(_AREA_FIELDS), "number", required=True)
    table = read_table(
        FileSpec(path=path), [replace(X, required=True), replace(Y, required=True), area], findings
    )
    unit = table.units.get("area") or _AREA_FIELDS.get(table.headers["area"].lower(), "")
    keys = {name: table.headers[name] for name in ("x", "y", "area")}
    return keys | {"area_unit": unit if hectares_per(unit) else UNKNOWN_UNIT}, table.others


def area_field(attributes: pd.DataFrame) -> dict[str, str] | None:
    """The keys of ``sites`` for a layer of points, if one field holds their areas."""
    found = {}
    for column in map(str, attributes.columns):
        if parts := re.fullmatch(r"(?:area|面积|mj)\(?(.*?)\)?", names.fold(column)):
            found[column] = parts[1] if hectares_per(parts[1]) else UNKNOWN_UNIT
    with_unit = [column for column, unit in found.items() if unit != UNKNOWN_UNIT]
    field = next(iter(with_unit or found), None)
    return {"area": field, "area_unit": found[field]} if field else None

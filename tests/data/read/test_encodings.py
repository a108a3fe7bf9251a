"""Text in an East Asian encoding is read rightly, or refused with the setting that names it."""

import itertools

import pandas as pd
import pyreadstat
import pytest

from tests.support.tables import load, save
from translate_cohorts.data.read.formats.encodings import code_page
from translate_cohorts.support.errors import InputError

SIMPLIFIED = (
    "男 女 是 否 A组 北京 上海 广州 深圳 武汉 重庆 死亡 存活 糖尿病 协和医院 中山医院 高血压"
)
TRADITIONAL = "男 女 是 否 A組 台北 台中 高雄 花蓮 新竹 死亡 存活 糖尿病 榮民總醫院 長庚醫院 高血壓"
JAPANESE = (
    "男 女 あり なし A群 東京 大阪 京都 札幌 福岡 死亡 生存 糖尿病 がんセンター 大学病院 高血圧"
)
KOREAN = (
    "남 여 예 아니오 A군 서울 부산 대구 인천 광주 사망 생존 당뇨병 대학교병원 고혈압 흡연 "
    "체질량지수 수축기 이완기 콜레스테롤 중환자실 입원기간 퇴원 합병증 뇌졸중 심근경색 폐렴 "
    "약물치료 방사선 항암 재발 전이 추적관찰 검사결과 혈색소 백혈구 나트륨 칼륨"
)
TEXTS = {
    "gbk": SIMPLIFIED,
    "big5": TRADITIONAL,
    "shift_jis": JAPANESE,
    "euc_jp": JAPANESE,
    "euc_kr": KOREAN,
}


def sites_file(tmp_path, sites, encoding):
    text = "site,hba1c\n" + "".join(f"{site},6\n" for site in sites)
    return save(tmp_path / "t.csv", text.encode(encoding))


@pytest.mark.parametrize(("encoding", "text"), [*TEXTS.items(), ("iso2022_jp", JAPANESE)])
def test_enough_text_tells_its_encoding(tmp_path, encoding, text):
    assert load(sites_file(tmp_path, text.split(), encoding)).frame["site"].tolist() == text.split()


@pytest.mark.parametrize(("encoding", "text"), TEXTS.items())
def test_a_few_words_are_never_misread(tmp_path, encoding, text):
    words = text.split()[:16]
    for some in [*itertools.combinations(words, 2), *(words[i:] for i in range(15))]:
        fields = [word.encode(encoding) for word in some]
        try:
            found = code_page(fields, tmp_path)
        except InputError as refusal:
            found = encoding if "table.encoding" in str(refusal) else "ascii"
        assert [field.decode(found) for field in fields] == list(some)


def test_the_refusal_names_the_encoding_that_then_reads_the_file(tmp_path):
    path = sites_file(tmp_path, "男女", "gbk")
    with pytest.raises(InputError, match=r"table\.encoding: gb18030 for simplified Chinese"):
        load(path)
    assert load(path, table={"encoding": "gb18030"}).frame["site"].tolist() == ["男", "女"]


@pytest.mark.parametrize(
    "text", ["Århus Évry", "°C µg", "O’Brien", "São Conceição", "Größe Jyväskylä", "Hämeenpää"]
)
def test_western_words_that_are_also_valid_pairs_stay_western(tmp_path, text):
    assert code_page(text.encode("cp1252").split(), tmp_path) == "cp1252"


def test_a_transport_file_in_gbk_is_read(tmp_path):
    path, stand_in = tmp_path / "t.xpt", "?" * len(SIMPLIFIED.encode("gbk"))
    pyreadstat.write_xport(pd.DataFrame({"site": [stand_in], "hba1c": [6]}), str(path))
    save(path, path.read_bytes().replace(stand_in.encode(), SIMPLIFIED.encode("gbk")))
    assert load(path).frame["site"].tolist() == [SIMPLIFIED]


def test_two_characters_are_not_enough_even_if_one_encoding_alone_fits(tmp_path):
    with pytest.raises(InputError, match="cp932 for Japanese"):
        code_page(["あり".encode("cp932"), "なし".encode("cp932")], tmp_path)

"""A blank Word document with the manuscript's page and styles, which an author can restyle."""

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Mm, Pt, RGBColor

from translate_cohorts.report.kit.style import WARNING

PAGE_WIDTH, PAGE_HEIGHT, MARGIN = Mm(210), Mm(297), Mm(20)
W = nsdecls("w")
_FONT = "Arial"

# By name: the style that it is based on, points, bold, points before and after, and whether it
# stays with the next paragraph.
_PARAGRAPHS = {
    "Normal": (None, 10.5, False, 0, 8, False),
    "Title": ("Normal", 18, True, 0, 10, True),
    "Heading 1": ("Normal", 14, True, 16, 6, True),
    "Heading 2": ("Normal", 11, True, 10, 4, True),
    "Caption": ("Normal", 9.5, True, 12, 4, True),
    "Figure": ("Normal", 9.5, False, 12, 0, True),
    "Note": ("Normal", 8, False, 4, 4, False),
    "Data Label": ("Normal", 9.5, True, 0, 6, False),
    "Bibliography": ("Normal", 9.5, False, 0, 4, False),
    "Table Text": ("Normal", 8, False, 2, 2, False),
    "Table Item": ("Table Text", 8, False, 2, 2, False),
    "Table Number": ("Table Text", 8, False, 2, 2, False),
    "Table Block": ("Table Text", 8, True, 4, 1, True),
}
_RULE = 'w:val="single" w:sz="6" w:space="0" w:color="000000"'
_TABLE = f"""<w:style {W} w:type="table" w:customStyle="1" w:styleId="ManuscriptTable">
<w:name w:val="Manuscript Table"/><w:basedOn w:val="TableNormal"/>
<w:tblPr><w:tblBorders><w:top {_RULE}/><w:bottom {_RULE}/></w:tblBorders>
<w:tblCellMar><w:left w:w="60" w:type="dxa"/><w:right w:w="60" w:type="dxa"/></w:tblCellMar>
</w:tblPr>
<w:tblStylePr w:type="firstRow"><w:rPr><w:b/></w:rPr>
<w:tcPr><w:tcBorders><w:bottom {_RULE}/></w:tcBorders><w:vAlign w:val="bottom"/></w:tcPr>
</w:tblStylePr></w:style>"""
_PAGE_NUMBER = f'<w:fldSimple {W} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'


def blank_document(title: str, label: str) -> Document:
    """`label`, such as "Synthetic data", heads every page."""
    document = docx.Document()
    _forget_the_template(document)
    document.core_properties.title = title[:255]
    _set_styles(document)
    (section,) = document.sections
    section.page_width, section.page_height = PAGE_WIDTH, PAGE_HEIGHT
    section.left_margin = section.right_margin = MARGIN
    section.top_margin = section.bottom_margin = MARGIN
    section.header_distance = section.footer_distance = Mm(10)
    if label:
        (header,) = section.header.paragraphs
        header.text, header.style = label, "Data Label"
    (footer,) = section.footer.paragraphs
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer._p.append(parse_xml(_PAGE_NUMBER))
    return document


def _forget_the_template(document: Document) -> None:
    """The library's template names an author and dates, and opens in compatibility mode."""
    document.core_properties._element.clear()
    relations = document.part.package.rels
    for key, relation in list(relations.items()):
        if relation.reltype in (RELATIONSHIP_TYPE.THUMBNAIL, RELATIONSHIP_TYPE.EXTENDED_PROPERTIES):
            del relations[key]
    for key, relation in list(document.part.rels.items()):
        if relation.reltype.endswith(("stylesWithEffects", "customXml")):
            del document.part.rels[key]
    for mode in document.settings.element.xpath('.//w:compatSetting[@w:name="compatibilityMode"]'):
        mode.set(qn("w:val"), "15")
    for language in document.styles.element.xpath("w:docDefaults//w:lang"):
        language.set(qn("w:val"), "en-GB")


def _set_styles(document: Document) -> None:
    styles = document.styles
    for name, (base, points, bold, before, after, stays) in _PARAGRAPHS.items():
        style = styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        for look in style.element.xpath("w:rPr | w:pPr/w:pBdr"):  # the template's blue and rules
            look.getparent().remove(look)
        if base:
            style.base_style = styles[base]
        style.font.size, style.font.bold = Pt(points), bold or None
        form = style.paragraph_format
        form.space_before, form.space_after, form.keep_with_next = Pt(before), Pt(after), stays
        form.line_spacing = 1.15 if name == "Normal" else 1.0
    styles["Normal"].font.name = _FONT
    styles["Data Label"].font.color.rgb = RGBColor.from_string(WARNING[1:].upper())
    styles["Table Item"].paragraph_format.left_indent = Mm(3)
    styles["Table Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    hanging = styles["Bibliography"].paragraph_format
    hanging.left_indent, hanging.first_line_indent = Mm(6), Mm(-6)
    styles.element.append(parse_xml(_TABLE))

import pandas as pd

OWN_WORDS = {
    "> I love it\n> so much\n\nWrong.": "Wrong.",
    "&gt;I love it\n\nWrong.": "Wrong.",
    "On Monday, Ann wrote:\n>> Great\n> Lovely\nWrong.": "Wrong.",
    "<blockquote><p>Great <blockquote>Yes</blockquote> idea</p></blockquote><p>No</p>": "No",
    '[quote="ann, post:2"]Great [QUOTE]Yes[/QUOTE] idea[/quote][b]No[/b] [sic]': "No [sic]",
    "[quote=ann] Wrong.": "Wrong.",
    '<p>not<br/>good, <a href="/x">@ann</a></p>': "not\ngood, @ann",
    "I don&#x27;t, can&amp;#39;t &amp; won&rsquo;t": "I don't, can't & won\u2019t",
    "> Great\\r\\n\\r\\nWell.\\nWrong.": "Well.\nWrong.",
    "See [this](https://example.org/great)": "See this",
}
UNCHANGED = [
    "So angry\n>:(\n>_<",
    "I <3 it if a <b and c> d",
    "Open\nC:\\new",
    "> An export that lost its line breaks. Wrong.",
]


def texts_read(rows, comments, **options):
    table = pd.DataFrame({"user": "a", "post": range(100, 100 + len(comments)), "text": comments})
    return [row[-1] for row in rows("opinions.csv", table.to_csv(index=False), **options)]


def test_a_reply_is_read_without_its_quotations_markup_and_escapes(rows):
    assert texts_read(rows, [*OWN_WORDS, *UNCHANGED]) == [*OWN_WORDS.values(), *UNCHANGED]


def test_a_reply_can_be_read_verbatim(rows):
    assert texts_read(rows, list(OWN_WORDS), verbatim=True) == list(OWN_WORDS)

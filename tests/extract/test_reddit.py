"""What Reddit's dumps keep of removed things, and how they name a parent."""

from tests.extract.sites import json_lines

LATER = {"was_deleted_later": True}


def comment(id, parent, body="text", **more):
    return {"id": id, "author": "bo", "parent_id": parent, "body": body} | more


def submission(id, **more):
    return {"id": id, "author": "ann", "title": "Cars", "selftext": "Ban them."} | more


def test_what_was_removed_is_left_out_and_a_notice_is_no_reply(extracted, tmp_path):
    comments = [
        comment("a", "t3_s"),
        comment("b", "t3_s", _meta=LATER),
        comment("b", "t3_s"),  # From a dump that did not look again
        comment("c", "t3_s", "[ Removed by Reddit ]"),
        comment("d", "t1_a", "Be kind", distinguished="moderator"),
    ]
    submissions = [
        submission("s"),
        submission("t", _meta=LATER),
        submission("u", removed_by_category="moderator"),
        submission("v", removed_by_category="moderator", _meta={"was_initially_deleted": True}),
    ]
    (tmp_path / "RC_2024-06").write_text(json_lines(*comments))
    (tmp_path / "RS_2024-06").write_text(json_lines(*submissions))
    assert extracted("reddit", tmp_path) == {
        "posts": [
            ("t1_a", "bo", "text"),
            ("t1_d", "bo", "Be kind"),
            ("t3_s", "ann", "Cars\nBan them."),
            ("t3_v", "ann", "Cars\nBan them."),
        ],
        "replies": [("bo", "t3_s", "text", None)],
    }


def test_a_parent_may_be_a_number(extracted, tmp_path):
    comments = [
        comment("kx9z07q", int("1bt", 36), "to the submission", link_id="t3_1bt"),
        comment("kx9z07r", int("kx9z07q", 36), "to the comment", link_id="t3_1bt"),
    ]
    (tmp_path / "RC_2024-04").write_text(json_lines(*comments))
    (tmp_path / "RS_2024-04").write_text(json_lines(submission("1bt")))
    assert extracted("reddit", tmp_path)["replies"] == [
        ("bo", "t1_kx9z07q", "to the comment", None),
        ("bo", "t3_1bt", "to the submission", None),
    ]

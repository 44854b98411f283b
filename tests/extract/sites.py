"""Small invented sites. A table is CSV text, whose header gives each column its platform's type."""

import csv
import io
import json

import pyarrow.parquet as pq

LEMMY = {
    "person": """id int,name varchar,actor_id varchar,local bool,deleted bool
1,ann,https://here.example/u/ann,t,f
2,bo,https://there.example/u/bo,f,f
3,cy,https://here.example/u/cy,t,f
4,dee,https://here.example/u/dee,t,t
""",
    "post": """id int,creator_id int,name varchar,body text,deleted bool,removed bool
1,1,Cars,Ban them.,f,f
2,1,deleted,,t,f
3,1,removed,,f,t
4,4,by a deleted account,,f,f
""",
    "comment": """id int,creator_id int,post_id int,path ltree,content text,\
deleted bool,removed bool
1,2,1,0.1,"No, ""never"".
'); DROP TABLE post; --",f,f
2,3,1,0.1.2,Why?,f,f
3,1,1,0.1.2.3,NULL,f,f
4,2,1,0.4,deleted,t,f
5,3,1,0.4.5,answers a deleted one,f,f
6,2,1,0.6,removed,f,t
""",
    "post_like": """person_id int,post_id int,score smallint,published timestamptz
2,1,-1,2024-03-01 12:00:00+02
3,1,0,2024-03-01 12:00:00+00
4,1,1,2024-03-01 12:00:00+00
3,2,1,2024-03-01 12:00:00+00
""",
    "comment_like": """person_id int,comment_id int,score smallint,published timestamptz
3,1,1,2024-03-02 12:00:00+00
3,4,-1,2024-03-02 12:00:00+00
""",
    "person_follower": "person_id int,follower_id int,pending bool\n1,3,f\n2,3,t\n4,3,f\n3,4,f\n",
    "person_block": "person_id int,target_id int\n2,1\n4,1\n1,4\n",
}
MASTODON = {
    "statuses": """id bigint,account_id bigint,text text,in_reply_to_id bigint,\
reblog_of_id bigint,visibility int,created_at timestamp,deleted_at timestamp
111000000000000001,1,hello,,,0,2024-03-01 10:00:00,
111000000000000002,2,unlisted,111000000000000001,,1,2024-03-01 11:00:00,
3,2,for followers,111000000000000001,,2,2024-03-01 10:00:00,
4,2,direct,111000000000000001,,3,2024-03-01 10:00:00,
5,2,deleted,111000000000000001,,0,2024-03-01 10:00:00,2024-03-02 10:00:00
6,2,"",,111000000000000001,0,2024-03-01 10:00:00,
7,1,answers a direct one,4,,0,2024-03-01 10:00:00,
""",
    "favourites": "account_id bigint,status_id bigint\n2,111000000000000001\n1,4\n1,5\n",
    "follows": "account_id bigint,target_account_id bigint\n2,1\n",
    "blocks": "account_id bigint,target_account_id bigint\n1,3\n",
    "accounts": "id bigint,username varchar,domain varchar\n1,ann,\n2,ann,there.example\n",
}
DISCOURSE = {
    "topics": """id int,archetype varchar,deleted_at timestamp
1,regular,
2,private_message,
3,regular,2024-03-01 10:00:00
""",
    "posts": """id int,user_id int,topic_id int,post_number int,reply_to_post_number int,\
raw text,post_type int,deleted_at timestamp,user_deleted bool
11,1,1,1,,first,1,,f
12,2,1,2,,to the topic,1,,f
13,3,1,3,2,to the second,1,,f
14,3,1,4,,whisper,4,,f
15,3,1,5,,deleted,1,2024-03-01 10:00:00,f
16,3,1,6,,withdrawn,1,,t
17,-1,1,7,,by the system,1,,f
18,,1,8,,by a deleted user,1,,f
21,1,2,1,,private,1,,f
22,2,2,2,,private too,1,,f
31,1,3,1,,in a deleted topic,1,,f
""",
    "post_actions": """post_id int,user_id int,post_action_type_id int,deleted_at timestamp
11,2,2,
11,3,4,
12,1,2,2024-03-01 10:00:00
12,3,1,
12,3,6,
12,-1,8,
21,2,2,
""",
    "user_followers": "user_id bigint,follower_id bigint\n1,2\n",
    "ignored_users": "user_id int,ignored_user_id int\n3,1\n",
    "users": "id int,username varchar\n-1,system\n1,ann\n",
}


def untyped(table):
    header, _, rows = table.partition("\n")
    return ",".join(column.split()[0] for column in header.split(",")) + "\n" + rows


def export(folder, site):
    folder.mkdir(exist_ok=True)
    for name, table in site.items():
        (folder / f"{name}.csv").write_text(untyped(table))
    return folder


def without_column(table, name):
    rows, text = list(csv.reader(io.StringIO(table))), io.StringIO()
    at = [column.split()[0] for column in rows[0]].index(name)
    csv.writer(text, lineterminator="\n").writerows(row[:at] + row[at + 1 :] for row in rows)
    return text.getvalue()


def warnings_in(caplog):
    return [line for line in caplog.messages if line.startswith("Warning")]


def json_lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def written(out):
    """Give each table's rows in order, with times as "MM-DD HH:MM" in UTC."""

    def plain(cell):
        return cell.strftime("%m-%d %H:%M") if hasattr(cell, "tzinfo") else cell

    tables = {file.stem: pq.read_table(file).to_pylist() for file in out.glob("*.parquet")}
    return {
        name: sorted(tuple(map(plain, row.values())) for row in rows)
        for name, rows in tables.items()
    }

-- Bluesky's Jetstream events, checked against Jetstream's README at commit 04fcdd8, and version 1 of
-- the lexicons app.bsky.feed.post and com.atproto.sync.subscribeRepos. For a folder only.

-- input: events (did text, time_us bigint, commit.operation text null)
-- input: events (commit.collection text null, commit.rkey text null, commit.record.createdAt? text)
-- input: events (commit.record.subject? text, commit.record.subject.uri? text)
-- input: events (commit.record.text? text, commit.record.reply.parent.uri? text)
-- input: events (identity.handle? text, account.active? boolean)
-- files: events *.jsonl* *.ndjson*

-- with: gone
SELECT did FROM events WHERE "account.active" IS NOT NULL
GROUP BY did HAVING NOT arg_max("account.active", time_us);

-- A record's last event stands. Its author sets createdAt, so that may be unreadable or to come.
-- with: records
SELECT did, "commit.collection" AS collection, "commit.operation" = 'delete' AS is_deleted,
       'at://' || did || '/' || "commit.collection" || '/' || "commit.rkey" AS uri,
       CASE WHEN collection LIKE 'app.bsky.graph.%' THEN "commit.record.subject"
            ELSE coalesce("commit.record.subject.uri", "commit.record.reply.parent.uri") END AS target,
       "commit.record.text" AS text,
       least(TRY_CAST("commit.record.createdAt" AS timestamptz), to_timestamp(time_us / 1e6)) AS time
FROM events
WHERE collection IN
      ('app.bsky.feed.post', 'app.bsky.feed.like', 'app.bsky.graph.follow', 'app.bsky.graph.block')
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.did = events.did)
QUALIFY row_number() OVER (PARTITION BY uri ORDER BY time_us DESC, is_deleted DESC) = 1;

-- A post's URI names its author, so likes and replies count even if the post is older than the events.
-- with: reactions
SELECT * FROM records
WHERE NOT is_deleted AND target LIKE 'at://did:%/app.bsky.feed.post/%'
  AND NOT EXISTS (SELECT 1 FROM records AS post WHERE post.is_deleted AND post.uri = records.target)
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.did = split_part(target, '/', 3));

-- with: ties
SELECT DISTINCT collection, did AS src, target AS dst FROM records
WHERE NOT is_deleted AND target LIKE 'did:%'
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.did = target);

-- output: links
SELECT src, dst FROM ties WHERE collection = 'app.bsky.graph.follow';

-- output: posts
SELECT uri AS post, did AS author FROM records
WHERE collection = 'app.bsky.feed.post' AND NOT is_deleted
UNION
SELECT target, split_part(target, '/', 3) FROM reactions;

-- output: opinions
SELECT did AS "user", target AS post, 1 AS value, max(time) AS time FROM reactions
WHERE collection = 'app.bsky.feed.like' GROUP BY did, target;

-- output: replies
SELECT did AS "user", target AS post, text, time FROM reactions
WHERE collection = 'app.bsky.feed.post' AND text <> '';

-- output: known_negatives
SELECT src, dst FROM ties WHERE collection = 'app.bsky.graph.block';

-- output: names
SELECT did AS "user", "identity.handle" AS name FROM events
WHERE "identity.handle" <> 'handle.invalid' AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.did = events.did)
QUALIFY row_number() OVER (PARTITION BY did ORDER BY time_us DESC) = 1;

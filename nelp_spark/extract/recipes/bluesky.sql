-- Bluesky's Jetstream events, checked against Jetstream's README at commit 04fcdd8 (version 1) and
-- docs/README.md at commit 04fe2af (version 2), and version 1 of the lexicons app.bsky.feed.post
-- and com.atproto.sync.subscribeRepos. For a folder only.

-- Version 2 wraps each event in a payload. Its notices about the stream itself name no account.
-- input: events (did|payload.did text null, time_us|payload.time text null)
-- input: events (commit.operation|payload.operation text null, commit.rkey|payload.rkey text null)
-- input: events (commit.collection|payload.collection text null)
-- input: events (commit.record.createdAt|payload.record.createdAt? text)
-- input: events (commit.record.subject|payload.record.subject? text)
-- input: events (commit.record.subject.uri|payload.record.subject.uri? text)
-- input: events (commit.record.text|payload.record.text? text)
-- input: events (commit.record.reply.parent.uri|payload.record.reply.parent.uri? text)
-- input: events (identity.handle|payload.identity.handle? text)
-- input: events (account.active|payload.account.active? boolean)
-- files: events *.jsonl* *.ndjson*

-- Version 1 gives an event's time in microseconds, and version 2 as a date.
-- with: timed
SELECT *, coalesce(CAST(make_timestamp(TRY_CAST(time_us AS bigint)) AS timestamptz),
                   TRY_CAST(time_us AS timestamptz)) AS seen
FROM events WHERE did IS NOT NULL;

-- warn-rows: Events left out because they have no account or no readable time
SELECT did FROM timed WHERE seen IS NULL
UNION ALL
SELECT did FROM events WHERE did IS NULL AND "commit.operation" IS NOT NULL;

-- with: gone
SELECT did FROM timed WHERE "account.active" IS NOT NULL
GROUP BY did HAVING NOT arg_max("account.active", seen);

-- A record's last event stands. Its author's client sets createdAt, so the event's time takes the
-- place of one that is unreadable, still to come, or before Bluesky began in 2022.
-- with: records
SELECT did, "commit.collection" AS collection, "commit.operation" = 'delete' AS is_deleted,
       'at://' || did || '/' || "commit.collection" || '/' || "commit.rkey" AS uri,
       CASE WHEN collection LIKE 'app.bsky.graph.%' THEN "commit.record.subject"
            ELSE coalesce("commit.record.subject.uri", "commit.record.reply.parent.uri") END AS target,
       "commit.record.text" AS text,
       CASE WHEN TRY_CAST("commit.record.createdAt" AS timestamptz) BETWEEN '2022-01-01' AND seen
            THEN TRY_CAST("commit.record.createdAt" AS timestamptz) ELSE seen END AS time
FROM timed
WHERE collection IN
      ('app.bsky.feed.post', 'app.bsky.feed.like', 'app.bsky.graph.follow', 'app.bsky.graph.block')
  AND seen IS NOT NULL AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.did = timed.did)
QUALIFY row_number() OVER (PARTITION BY uri ORDER BY seen DESC, is_deleted DESC) = 1;

-- A post's URI names its author, so likes and replies count even if the post is older than the events.
-- with: reactions
SELECT * FROM records
WHERE NOT is_deleted AND target LIKE 'at://did:%/app.bsky.feed.post/%'
  AND NOT EXISTS (SELECT 1 FROM records AS post WHERE post.is_deleted AND post.uri = records.target)
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.did = split_part(target, '/', 3));

-- with: ties
SELECT collection, did AS src, target AS dst, min(time) AS time FROM records
WHERE NOT is_deleted AND target LIKE 'did:%'
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.did = target)
GROUP BY collection, did, target;

-- output: links
SELECT src, dst FROM ties WHERE collection = 'app.bsky.graph.follow';

-- output: posts
SELECT post, author, max(text) AS text FROM (
    SELECT uri AS post, did AS author, text FROM records
    WHERE collection = 'app.bsky.feed.post' AND NOT is_deleted
    UNION ALL
    SELECT target, split_part(target, '/', 3), NULL FROM reactions
)
GROUP BY post, author;

-- output: opinions
SELECT did AS "user", target AS post, 1 AS value, max(time) AS time FROM reactions
WHERE collection = 'app.bsky.feed.like' GROUP BY did, target;

-- output: replies
SELECT did AS "user", target AS post, text, time FROM reactions
WHERE collection = 'app.bsky.feed.post' AND text <> '';

-- output: known_negatives
SELECT src, dst, time FROM ties WHERE collection = 'app.bsky.graph.block';

-- output: names
SELECT did AS "user", "identity.handle" AS name FROM timed
WHERE "identity.handle" <> 'handle.invalid' AND seen IS NOT NULL
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.did = timed.did)
QUALIFY row_number() OVER (PARTITION BY did ORDER BY seen DESC) = 1;

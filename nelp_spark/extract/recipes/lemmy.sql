-- Lemmy 0.19, checked against crates/db_schema/src/schema.rs at commit 0027102.
-- Private messages have a table of their own, which is not read.

-- input: post (id bigint, creator_id bigint, deleted? boolean, removed? boolean)
-- input: comment? (id bigint, creator_id bigint, post_id bigint, path text, content text null)
-- input: comment? (published? timestamptz, deleted? boolean, removed? boolean)
-- input: post_like? (person_id bigint, post_id bigint, score bigint, published? timestamptz)
-- input: comment_like? (person_id bigint, comment_id bigint, score bigint, published? timestamptz)
-- input: person? (id bigint, name? text, actor_id? text, local? boolean, deleted? boolean)
-- input: person_follower? (person_id bigint, follower_id bigint, pending? boolean)
-- input: person_block? (person_id bigint, target_id bigint)
-- without: comment, there are no replies, and votes on comments are left out

-- with: gone
SELECT id FROM person WHERE deleted;

-- Posts and comments are numbered separately. A comment's path is 0, its ancestors, and itself.
-- with: written
SELECT * FROM (
    SELECT 'post:' || id AS post, creator_id AS author,
           NULL AS parent, NULL AS content, NULL AS published
    FROM post WHERE deleted IS NOT TRUE AND removed IS NOT TRUE
    UNION ALL
    SELECT 'comment:' || id, creator_id,
           CASE WHEN path LIKE '0.%.%' THEN 'comment:' || reverse(split_part(reverse(path), '.', 2))
                ELSE 'post:' || post_id END,
           content, published
    FROM comment WHERE deleted IS NOT TRUE AND removed IS NOT TRUE
) AS both_kinds
WHERE NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = author);

-- output: links
SELECT follower_id AS src, person_id AS dst FROM person_follower
WHERE pending IS NOT TRUE
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = follower_id)
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = person_id);

-- output: posts
SELECT post, author FROM written;

-- output: opinions
SELECT person_id AS "user", post, score AS value, published AS time FROM (
    SELECT person_id, 'post:' || post_id AS post, score, published FROM post_like
    UNION ALL
    SELECT person_id, 'comment:' || comment_id, score, published FROM comment_like
) AS votes
WHERE score <> 0 AND post IN (SELECT post FROM written)
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = person_id);

-- output: replies
SELECT author AS "user", parent AS post, content AS text, published AS time FROM written
WHERE content <> '' AND parent IN (SELECT post FROM written);

-- output: known_negatives
SELECT person_id AS src, target_id AS dst FROM person_block
WHERE NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = person_id)
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = target_id);

-- output: names
SELECT id AS "user",
       name || coalesce(CASE WHEN NOT local THEN '@' || split_part(actor_id, '/', 3) END, '') AS name
FROM person WHERE deleted IS NOT TRUE AND name <> '';

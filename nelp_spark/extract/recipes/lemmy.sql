-- Lemmy 0.19 and 1.0, checked against crates/db_schema/src/schema.rs at commit 0027102, and against
-- crates/db_schema_file/src/ (schema.rs and enums.rs) at commit 439734d.
-- Private messages have a table of their own, which is not read.

-- input: post (id bigint, creator_id bigint, community_id? bigint, name? text, body? text)
-- input: post (deleted? boolean, removed? boolean, scheduled_publish_time_at?? text)
-- input: community? (id bigint, deleted? boolean, removed? boolean, local_removed?? boolean)
-- input: community? (visibility? text)
-- input: comment? (id bigint, creator_id bigint, post_id bigint, path text, content text null)
-- input: comment? (published|published_at? timestamptz, deleted? boolean, removed? boolean)
-- input: comment? (distinguished? boolean)
-- input: person? (id bigint, name? text, actor_id|ap_id? text, local? boolean, deleted? boolean)
-- input: person? (bot_account? boolean)
-- without: community, any posts of private or removed communities count as public
-- without: community.visibility, any posts of private communities count as public
-- without: post.community_id, any posts of private or removed communities count as public
-- without: comment, there are no replies, and votes on comments are left out

-- Version 0.19 has a table for each kind of action.
-- input: post_like? (person_id bigint, post_id bigint, score bigint, published? timestamptz)
-- input: comment_like? (person_id bigint, comment_id bigint, score bigint, published? timestamptz)
-- input: person_follower? (person_id bigint, follower_id bigint, pending? boolean)
-- input: person_block? (person_id bigint, target_id bigint, published? timestamptz)

-- Version 1.0 has one row for all that a person did to a post, a comment or another person.
-- input: post_actions? (person_id bigint, post_id bigint) replaces post_like
-- input: post_actions? (voted_at timestamptz null, vote_is_upvote boolean null)
-- input: comment_actions? (person_id bigint, comment_id bigint) replaces comment_like
-- input: comment_actions? (voted_at timestamptz null, vote_is_upvote boolean null)
-- input: person_actions? (person_id bigint, target_id bigint) replaces person_follower person_block
-- input: person_actions? (blocked_at timestamptz null, followed_at? timestamptz, follow_pending? boolean)

-- with: gone
SELECT id FROM person WHERE deleted;

-- with: bots
SELECT id FROM person WHERE bot_account;

-- Version 0.19 calls LocalOnlyPrivate LocalOnly. With any other visibility, is_public is NULL.
-- with: communities
SELECT id, deleted OR removed OR local_removed AS is_gone,
       CASE WHEN NOT EXISTS (SELECT 1 FROM nelp_given WHERE name = 'community.visibility') THEN true
            WHEN trim(visibility) IN ('Public', 'Unlisted', 'LocalOnlyPublic') THEN true
            WHEN trim(visibility) IN ('Private', 'LocalOnlyPrivate', 'LocalOnly') THEN false
       END AS is_public
FROM community;

-- A post whose community is missing from the export may be private.
-- with: unplaced
SELECT id FROM post
WHERE EXISTS (SELECT 1 FROM nelp_given WHERE name = 'community')
  AND EXISTS (SELECT 1 FROM nelp_given WHERE name = 'post.community_id')
  AND NOT EXISTS (SELECT 1 FROM community WHERE community.id = post.community_id);

-- warn-rows: Communities left out because their visibility is blank or unknown, and may be private
SELECT id FROM communities WHERE is_public IS NULL;

-- warn-rows: Posts left out because their community is not in the table community, and may be private
SELECT id FROM unplaced;

-- warn-rows: Comments left out because their post is not in the table post, and may be private or removed
SELECT id FROM comment WHERE NOT EXISTS (SELECT 1 FROM post WHERE post.id = comment.post_id);

-- with: closed_communities
SELECT id FROM communities WHERE is_gone OR is_public IS NOT TRUE;

-- with: public_posts
SELECT id, creator_id,
       nullif(concat_ws(chr(10), nullif(name, ''), nullif(body, '')), '') AS text
FROM post
WHERE deleted IS NOT TRUE AND removed IS NOT TRUE AND scheduled_publish_time_at IS NULL
  AND NOT EXISTS (SELECT 1 FROM unplaced WHERE unplaced.id = post.id)
  AND NOT EXISTS (SELECT 1 FROM closed_communities AS closed WHERE closed.id = post.community_id);

-- Posts and comments are numbered separately. A comment's path is 0, its ancestors, and itself.
-- A distinguished comment is a moderator's notice.
-- with: written
SELECT * FROM (
    SELECT 'post:' || id AS post, creator_id AS author, text,
           NULL AS parent, NULL AS published, false AS is_notice
    FROM public_posts
    UNION ALL
    SELECT 'comment:' || id, creator_id, nullif(content, ''),
           CASE WHEN path LIKE '0.%.%' THEN 'comment:' || reverse(split_part(reverse(path), '.', 2))
                ELSE 'post:' || post_id END,
           published, distinguished IS TRUE
    FROM comment
    WHERE deleted IS NOT TRUE AND removed IS NOT TRUE AND post_id IN (SELECT id FROM public_posts)
) AS both_kinds
WHERE NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = author);

-- The person_id is the one who is followed in 0.19, and the follower in 1.0.
-- output: links
SELECT src, dst FROM (
    SELECT follower_id AS src, person_id AS dst FROM person_follower WHERE pending IS NOT TRUE
    UNION ALL
    SELECT person_id, target_id FROM person_actions
    WHERE followed_at IS NOT NULL AND follow_pending IS NOT TRUE
) AS follows
WHERE NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = src)
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = dst);

-- output: posts
SELECT post, author, text FROM written;

-- output: opinions
SELECT person_id AS "user", post, score AS value, published AS time FROM (
    SELECT person_id, 'post:' || post_id AS post, score, published FROM post_like
    UNION ALL
    SELECT person_id, 'comment:' || comment_id, score, published FROM comment_like
    UNION ALL
    SELECT person_id, 'post:' || post_id,
           CASE vote_is_upvote WHEN true THEN 1 WHEN false THEN -1 END, voted_at
    FROM post_actions WHERE voted_at IS NOT NULL
    UNION ALL
    SELECT person_id, 'comment:' || comment_id,
           CASE vote_is_upvote WHEN true THEN 1 WHEN false THEN -1 END, voted_at
    FROM comment_actions WHERE voted_at IS NOT NULL
) AS votes
WHERE score <> 0 AND post IN (SELECT post FROM written)
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = person_id)
  AND NOT EXISTS (SELECT 1 FROM bots WHERE bots.id = person_id);

-- output: replies
SELECT author AS "user", parent AS post, text, published AS time FROM written
WHERE text IS NOT NULL AND NOT is_notice AND parent IN (SELECT post FROM written)
  AND NOT EXISTS (SELECT 1 FROM bots WHERE bots.id = author);

-- output: known_negatives
SELECT src, dst, published AS time FROM (
    SELECT person_id AS src, target_id AS dst, published FROM person_block
    UNION ALL
    SELECT person_id, target_id, blocked_at FROM person_actions WHERE blocked_at IS NOT NULL
) AS blocks
WHERE NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = src)
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = dst);

-- output: names
SELECT id AS "user",
       name || coalesce(CASE WHEN NOT local THEN '@' || split_part(actor_id, '/', 3) END, '') AS name
FROM person WHERE deleted IS NOT TRUE AND name <> '';

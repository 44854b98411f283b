-- Reddit's dumps from Pushshift and Arctic Shift, checked against Arctic Shift's schemas/RC.ts at
-- commit 0f6299f and file_content_explanations.md at commit 1549db1. They hold no votes, follows,
-- blocks or private messages. For a folder only.

-- input: comments (id text, author text null, parent_id text null, body text null)
-- input: comments (created_utc? float8, link_id?? text, distinguished?? text)
-- input: comments (_meta.was_deleted_later?? boolean)
-- files: comments RC_* *_comments *_comments.*
-- input: submissions? (id text, author text null, title? text, selftext? text)
-- input: submissions? (removed_by_category?? text)
-- input: submissions? (_meta.was_deleted_later?? boolean, _meta.was_initially_deleted?? boolean)
-- files: submissions RS_* *_submissions *_submissions.* *_posts.*
-- without: submissions, replies to submissions are left out

-- A parent_id starts with t1_ for a comment and t3_ for a submission. In some dumps it is a number
-- instead, which is the parent's id when written in base 36.
-- Arctic Shift fetches everything again after 36 hours, and says in _meta what had changed.
-- with: copies
SELECT 't1_' || id AS post, author, NULL AS title, body, created_utc,
       CASE WHEN regexp_full_match(parent_id, '[0-9]{1,18}')
            THEN lower(to_base(CAST(parent_id AS bigint), 36)) END AS bare_parent,
       CASE WHEN 't3_' || bare_parent = link_id THEN link_id
            ELSE coalesce('t1_' || bare_parent, parent_id) END AS parent,
       coalesce(distinguished, '') IN ('moderator', 'admin') AS is_notice,
       "_meta.was_deleted_later" AS is_marked_gone
FROM comments
UNION ALL
SELECT 't3_' || id, author, title, selftext, NULL, NULL, NULL, false,
       "_meta.was_deleted_later"
       OR (removed_by_category IS NOT NULL AND "_meta.was_initially_deleted" IS NOT TRUE)
FROM submissions;

-- Dumps overlap, so an id can come twice. What is gone in one copy is left out.
-- with: gone
SELECT post FROM copies
WHERE is_marked_gone OR author = '[deleted]' OR body IN ('[deleted]', '[removed]')
   OR body LIKE '[ Removed by Reddit%' OR title LIKE '[ Removed by Reddit%';

-- with: written
SELECT post, author, nullif(concat_ws(chr(10), title, body), '') AS text, parent, created_utc, is_notice
FROM copies
WHERE author <> 'AutoModerator' AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.post = copies.post)
QUALIFY row_number() OVER (PARTITION BY post ORDER BY text, author, is_notice DESC) = 1;

-- output: posts
SELECT post, author, text FROM written;

-- output: replies
SELECT author AS "user", parent AS post, text, to_timestamp(created_utc) AS time FROM written
WHERE text IS NOT NULL AND NOT is_notice AND parent IN (SELECT post FROM written);

-- Discourse 3, checked against app/models/ (post, post_action, post_action_type at commit 017dded,
-- ignored_user) and db/fixtures/003_flags.rb at commit 0580b1c.
-- The table user_followers is from the plugin discourse-follow.

-- input: posts (id bigint, user_id bigint null, topic_id bigint, post_number bigint)
-- input: posts (reply_to_post_number bigint null, raw? text, cooked? text, post_type? bigint)
-- input: posts (created_at? timestamptz, deleted_at? timestamptz, user_deleted? boolean)
-- input: topics? (id bigint, archetype? text, deleted_at? timestamptz)
-- input: post_actions? (post_id bigint, user_id bigint, post_action_type_id bigint)
-- input: post_actions? (created_at? timestamptz, deleted_at? timestamptz)
-- input: user_followers? (user_id bigint, follower_id bigint)
-- input: ignored_users? (user_id bigint, ignored_user_id bigint)
-- input: users? (id bigint, username? text)
-- without: topics, any private messages among the posts count as public
-- without: topics.archetype, any private messages among the posts count as public
-- without: posts.post_type, any whispers among the posts count as public
-- without: post_actions.deleted_at, any withdrawn likes and flags count

-- Type 1 is a regular post, not a whisper or a notice. The system and its bots have ids below 1.
-- with: public_posts
SELECT id, user_id, topic_id, post_number, reply_to_post_number, created_at,
       coalesce(raw, cooked) AS text
FROM posts
WHERE user_id > 0 AND coalesce(post_type, 1) = 1 AND deleted_at IS NULL AND user_deleted IS NOT TRUE
  AND NOT EXISTS (
    SELECT 1 FROM topics
    WHERE topics.id = topic_id AND (archetype = 'private_message' OR topics.deleted_at IS NOT NULL)
  );

-- output: links
SELECT follower_id AS src, user_id AS dst FROM user_followers;

-- output: posts
SELECT id AS post, user_id AS author FROM public_posts;

-- Action 2 is a like. The flags 3, 4, 8 and 10 say off topic, inappropriate, spam and illegal.
-- output: opinions
SELECT user_id AS "user", post_id AS post,
       CASE WHEN post_action_type_id = 2 THEN 1 ELSE -1 END AS value, created_at AS time
FROM post_actions
WHERE post_action_type_id IN (2, 3, 4, 8, 10) AND deleted_at IS NULL AND user_id > 0
  AND post_id IN (SELECT id FROM public_posts);

-- A post that names no other answers the first of its topic.
-- output: replies
SELECT reply.user_id AS "user", parent.id AS post, reply.text, reply.created_at AS time
FROM public_posts AS reply
JOIN public_posts AS parent
  ON parent.topic_id = reply.topic_id AND parent.post_number = coalesce(reply.reply_to_post_number, 1)
WHERE reply.post_number > 1 AND reply.text <> '';

-- output: known_negatives
SELECT user_id AS src, ignored_user_id AS dst FROM ignored_users;

-- output: names
SELECT id AS "user", username AS name FROM users WHERE id > 0 AND username <> '';

-- Calls in every place of a plan. SqlCase describes the format, and SqlTables the tables.

-- case: a projection keeps the other columns
SELECT *, gpu_matmul(a, b) FROM t
-- same as
SELECT *, naive(a, b) FROM t

-- case: several calls, one of them twice
SELECT gpu_matmul(a, b), gpu_matmul(a, a), gpu_matmul(a, b)[1] FROM t
-- same as
SELECT naive(a, b), naive(a, a), naive(a, b)[1] FROM t

-- case: nested calls, and a call behind one of Spark's functions
SELECT id, gpu_matmul(gpu_matmul(a, a), b), gpu_matmul(reverse(gpu_matmul(a, a)), b) FROM t
-- same as
SELECT id, naive(naive(a, a), b), naive(reverse(naive(a, a)), b) FROM t

-- case: rows of different shapes, and a constant
SELECT id, gpu_matmul(w, array_repeat(array(1d, 2d), size(w[0]))), gpu_matmul(array(array(3d, 4d)), b) FROM t
-- same as
SELECT id, naive(w, array_repeat(array(1d, 2d), size(w[0]))), naive(array(array(3d, 4d)), b) FROM t

-- case: CASE does not reach rows of other widths
SELECT id, CASE WHEN size(w[0]) = 2 THEN gpu_matmul(w, b) END FROM t
-- same as
SELECT id, CASE WHEN size(w[0]) = 2 THEN naive(w, b) END FROM t

-- case: later branches, IF and COALESCE guard too
SELECT
  CASE WHEN size(w[0]) = 1 THEN w WHEN size(w[0]) = 3 THEN a WHEN gpu_matmul(w, a)[0][0] > 50 THEN gpu_matmul(w, b) ELSE b END,
  if(size(w[0]) != 2, NULL, gpu_matmul(w, b)),
  coalesce(if(size(w[0]) != 2, w, NULL), gpu_matmul(w, b))
FROM t
-- same as
SELECT
  CASE WHEN size(w[0]) = 1 THEN w WHEN size(w[0]) = 3 THEN a WHEN naive(w, a)[0][0] > 50 THEN naive(w, b) ELSE b END,
  if(size(w[0]) != 2, NULL, naive(w, b)),
  coalesce(if(size(w[0]) != 2, w, NULL), naive(w, b))
FROM t

-- case: AND and OR guard, and so protect the operands' own errors
SELECT id, size(w) = 2 AND gpu_matmul(array(array(w[1][0], 1d)), b)[0][0] > 30, size(w[0]) != 2 OR gpu_matmul(w, b)[0][0] > 50 FROM t
-- same as
SELECT id, size(w) = 2 AND naive(array(array(w[1][0], 1d)), b)[0][0] > 30, size(w[0]) != 2 OR naive(w, b)[0][0] > 50 FROM t

-- case: a filter
SELECT id FROM t WHERE size(w[0]) = 2 AND gpu_matmul(w, b)[0][0] > 50
-- same as
SELECT id FROM t WHERE size(w[0]) = 2 AND naive(w, b)[0][0] > 50

-- case: a filter on a projected call
SELECT * FROM (SELECT g, gpu_matmul(w, b) AS r FROM t WHERE size(w[0]) = 2) WHERE r[0][0] > 50
-- same as
SELECT * FROM (SELECT g, naive(w, b) AS r FROM t WHERE size(w[0]) = 2) WHERE r[0][0] > 50

-- case: a sort key
SELECT id FROM t ORDER BY gpu_matmul(a, b)[0][0] DESC, id
-- same order as
SELECT id FROM t ORDER BY naive(a, b)[0][0] DESC, id

-- case: the top rows
SELECT id, gpu_matmul(a, b) FROM t ORDER BY g, id DESC LIMIT 9
-- same order as
SELECT id, naive(a, b) FROM t ORDER BY g, id DESC LIMIT 9

-- case: a generator
SELECT id, posexplode_outer(gpu_matmul(a, b)) FROM t
-- same as
SELECT id, posexplode_outer(naive(a, b)) FROM t

-- case: a window
SELECT id, sum(gpu_matmul(a, b)[0][0]) OVER (PARTITION BY g ORDER BY gpu_matmul(a, a)[0][0], id) FROM t
-- same as
SELECT id, sum(naive(a, b)[0][0]) OVER (PARTITION BY g ORDER BY naive(a, a)[0][0], id) FROM t

-- case: a grouping key and the input of an aggregate
SELECT gpu_matmul(a, a)[0][0] > 50, max(gpu_matmul(w, b)[0][0]) FILTER (WHERE size(w[0]) = 2) FROM t GROUP BY 1
-- same as
SELECT naive(a, a)[0][0] > 50, max(naive(w, b)[0][0]) FILTER (WHERE size(w[0]) = 2) FROM t GROUP BY 1

-- case: a scalar subquery as an operand
SELECT id, gpu_matmul((SELECT max(a) FROM t), b) FROM t
-- same as
SELECT id, naive((SELECT max(a) FROM t), b) FROM t

-- case: the broadcast side of a join
SELECT /*+ BROADCAST(u) */ t.id, gpu_matmul(u.a, t.b) FROM t, (SELECT a FROM t WHERE id < 2) u
-- same as
SELECT /*+ BROADCAST(u) */ t.id, naive(u.a, t.b) FROM t, (SELECT a FROM t WHERE id < 2) u

-- case: a correlated subquery
SELECT id FROM t WHERE EXISTS (SELECT 1 FROM t u WHERE u.id = t.id + 1 AND gpu_matmul(u.a, u.b)[0][0] > 50)
-- same as
SELECT id FROM t WHERE EXISTS (SELECT 1 FROM t u WHERE u.id = t.id + 1 AND naive(u.a, u.b)[0][0] > 50)

-- case: a union of two different calls
SELECT gpu_matmul(a, a) FROM t UNION SELECT gpu_matmul(a, a, alpha => 2) FROM t
-- same as
SELECT naive(a, a) FROM t UNION SELECT naive(a, transform(a, r -> transform(r, v -> 2 * v))) FROM t

-- case: a join condition
-- row by row
SELECT t.id, u.id FROM t JOIN t u ON t.g = u.g AND gpu_matmul(t.a, u.b)[0][0] > 120
-- same as
SELECT t.id, u.id FROM t JOIN t u ON t.g = u.g AND naive(t.a, u.b)[0][0] > 120

-- case: a lambda
-- row by row
SELECT id, transform(array(a, b), x -> gpu_matmul(a, x)) FROM t
-- same as
SELECT id, transform(array(a, b), x -> naive(a, x)) FROM t

-- case: a guard that cannot be evaluated twice
-- row by row
SELECT id, if(monotonically_increasing_id() >= 0 AND size(w[0]) = 2, gpu_matmul(w, b), NULL) FROM t
-- same as
SELECT id, if(monotonically_increasing_id() >= 0 AND size(w[0]) = 2, naive(w, b), NULL) FROM t

-- case: a sum
SELECT gpu_matmul_sum(a, b) FROM t
-- same as
SELECT total(collect_list(naive(a, b))) FROM t

-- case: sums by group, one of them with no operands
SELECT g, gpu_matmul_sum(a, b), gpu_matmul_sum(if(g = 'g1', NULL, a), a) FROM t GROUP BY g
-- same as
SELECT g, total(collect_list(naive(a, b))), total(collect_list(naive(if(g = 'g1', NULL, a), a))) FROM t GROUP BY g

-- case: a sum of no rows
-- row by row
SELECT gpu_matmul_sum(a, b) FROM t WHERE id * id < 0
-- same as
SELECT total(collect_list(naive(a, b))) FROM t WHERE id * id < 0

-- case: sums beside other aggregates
SELECT id % 4, count(*), gpu_matmul_sum(a, b), sum(id) FILTER (WHERE id > 9), count(DISTINCT g) FROM t GROUP BY id % 4
-- same as
SELECT id % 4, count(*), total(collect_list(naive(a, b))), sum(id) FILTER (WHERE id > 9), count(DISTINCT g) FROM t GROUP BY id % 4

-- case: one sum with and without filters
SELECT gpu_matmul_sum(a, b), gpu_matmul_sum(a, b) FILTER (WHERE id > 9), gpu_matmul_sum(a, b) FILTER (WHERE id < 5) FROM t
-- same as
SELECT total(collect_list(naive(a, b))), total(collect_list(naive(a, b)) FILTER (WHERE id > 9)), total(collect_list(naive(a, b)) FILTER (WHERE id < 5)) FROM t

-- case: sums beside two distinct aggregates
SELECT g, gpu_matmul_sum(a, b), count(DISTINCT id % 3), count(DISTINCT id % 5) FROM t GROUP BY g
-- same as
SELECT g, total(collect_list(naive(a, b))), count(DISTINCT id % 3), count(DISTINCT id % 5) FROM t GROUP BY g

-- case: a sum with a filter, over nested calls
SELECT gpu_matmul_sum(gpu_matmul(array(w[0]), a), b) FILTER (WHERE id % 3 = 1) FROM t
-- same as
SELECT total(collect_list(naive(naive(array(w[0]), a), b)) FILTER (WHERE id % 3 = 1)) FROM t

-- case: a sum whose k differs from row to row
SELECT gpu_matmul_sum(array(w[0]), array_repeat(array(1d, 2d), size(w[0]))) FROM t
-- same as
SELECT total(collect_list(naive(array(w[0]), array_repeat(array(1d, 2d), size(w[0]))))) FROM t

-- case: more groups than have room on the device
SELECT id % 40, count(*), gpu_matmul_sum(a, b) FROM t GROUP BY id % 40
-- same as
SELECT id % 40, count(*), total(collect_list(naive(a, b))) FROM t GROUP BY id % 40

-- case: a rollup, and a call on its sums
SELECT g, gpu_matmul(gpu_matmul_sum(a, a), gpu_matmul_sum(a, b)) FROM t GROUP BY ROLLUP(g) HAVING count(*) > 12
-- same as
SELECT g, naive(total(collect_list(naive(a, a))), total(collect_list(naive(a, b)))) FROM t GROUP BY ROLLUP(g) HAVING count(*) > 12

-- case: a running sum
-- row by row
SELECT id, gpu_matmul_sum(a, b) OVER (PARTITION BY g ORDER BY id) FROM t
-- same as
SELECT id, total(collect_list(naive(a, b)) OVER (PARTITION BY g ORDER BY id)) FROM t

-- case: a distinct sum
-- row by row
SELECT gpu_matmul_sum(DISTINCT array(array(id % 3 + 0d)), array(array(2d))) FROM t
-- same as
SELECT array(array(6d))

-- case: a row of another width
SELECT gpu_matmul(w, b) FROM t WHERE id IN (1, 2)
-- fails: SHAPE_MISMATCH gpu_matmul: a is 1x3 and b is 2x3

-- case: sums of two shapes
SELECT gpu_matmul_sum(w, w, transpose => 'TN') FROM t
-- fails: SHAPE_MISMATCH gpu_matmul_sum: one row of a group

-- case: a NULL element
SELECT gpu_matmul(array(a[0], array(1d, if(id = 50, NULL, 1d))), b) FROM t WHERE a IS NOT NULL
-- fails: NULL_ELEMENT gpu_matmul: a[2][2] is NULL

-- case: a vector as a matrix of one row
SELECT id, gpu_matmul(array(w[0]), array(w[0]), transpose => 'NT'), gpu_matmul(array(array(id, 2)), b) FROM t
-- same as
SELECT id, naive(array(w[0]), transform(w[0], v -> array(v))), naive(array(array(double(id), 2d)), b) FROM t

-- case: a matrix whose one row is NULL
SELECT gpu_matmul_sum(array(a[0]), array(a[0]), transpose => 'TN') FROM t
-- fails: NULL_ELEMENT a[1] is NULL

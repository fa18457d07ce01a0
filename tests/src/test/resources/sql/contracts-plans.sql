-- What Spark's rules expect of any expression or aggregate. SqlCase describes the format, and SqlTables the tables.

-- case: a scatter of no rows beside two distinct aggregates
-- row by row
SELECT gpu_scatter('add', 1, id, 2), count(DISTINCT g), count(DISTINCT id) FROM t WHERE id * id < 0
-- same as
SELECT array(coalesce(sum(id), 0), 0L), count(DISTINCT g), count(DISTINCT id) FROM t WHERE id * id < 0

-- case: a scatter in a lateral subquery that is empty for some rows
SELECT t.id, s FROM t, LATERAL (SELECT gpu_scatter('add', 1, u.id, 2, initial => 7) s FROM t u WHERE u.id = t.id + 80)
-- same as
SELECT id, array(if(id < 10, id + 87L, 7L), 7L) FROM t

-- case: a condition on aggregates around an aggregate of a call
SELECT g, if(count(*) > 12, sum(gpu_kernel(id + 1)), 0), coalesce(max(a[0]), gpu_matmul_sum(gpu_kernel(a), a)[0]) FROM t GROUP BY g
-- same as
SELECT g, if(count(*) > 12, sum(id + 1), 0), max(a[0]) FROM t GROUP BY g

-- case: a call protects a later condition from an error
SELECT id FROM t WHERE gpu_kernel(id % 3) != 0 AND 6 / (id % 3) > 4 AND g IS NOT NULL
-- same as
SELECT id FROM t WHERE id % 3 != 0 AND 6 / (id % 3) > 4 AND g IS NOT NULL

-- case: a branch inside a kernel protects a call
SELECT id, gpu_kernel(if(size(w[0]) = 2, gpu_matmul(w, b)[0][0], -1d)) FROM t
-- same as
SELECT id, if(size(w[0]) = 2, naive(w, b)[0][0], -1d) FROM t

-- case: a rollup puts NULL into operands that had none
SELECT gpu_kernel(id + 1), gpu_kernel(array(id, 5L)), gpu_sort(array(id, 1L)) FROM range(3) GROUP BY ROLLUP(id)
-- same as
SELECT id + 1, array(id, 5L), sort_array(array(id, 1L)) FROM range(3) GROUP BY ROLLUP(id)

-- case: a result is not reused for the rows that an outer join pads
SELECT t.id, gpu_kernel(coalesce(k, -1)) FROM t LEFT JOIN (SELECT size(a) k, id FROM t WHERE gpu_kernel(coalesce(size(a), -1)) > 0) USING (id)
-- same as
SELECT t.id, coalesce(k, -1) FROM t LEFT JOIN (SELECT size(a) k, id FROM t WHERE coalesce(size(a), -1) > 0) USING (id)

-- case: a kernel of a grouping set's flags
SELECT g, gpu_kernel(grouping(g) + grouping_id() + count(*)) FROM t GROUP BY CUBE(g)
-- same as
SELECT g, grouping(g) + grouping_id() + count(*) FROM t GROUP BY CUBE(g)

-- case: a scatter of constants in a subquery that becomes a join
SELECT id FROM t WHERE id IN (SELECT gpu_scatter('add', 1, 1, 1)[0] FROM t GROUP BY g)
-- same as
SELECT id FROM t WHERE id IN (SELECT count(*) FROM t GROUP BY g)

-- case: a recursive CTE, whose steps are plans of their own
-- since: 4.1
-- row by row
WITH RECURSIVE r(n) AS (SELECT gpu_kernel(id + 1) FROM t WHERE id = 0 UNION ALL SELECT gpu_kernel(n + 1) FROM r WHERE n IN (SELECT gpu_kernel(id + 1) FROM t WHERE id < 2)) SELECT * FROM r
-- same as
WITH RECURSIVE r(n) AS (SELECT id + 1 FROM t WHERE id = 0 UNION ALL SELECT n + 1 FROM r WHERE n IN (SELECT id + 1 FROM t WHERE id < 2)) SELECT * FROM r

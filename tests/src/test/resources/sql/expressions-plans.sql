-- case: a call after a NULL is not evaluated
SELECT id, x + gpu_kernel(10 div y), x < gpu_kernel(11 div y), gpu_kernel(12 div y) / x, x IN (1, gpu_kernel(2 div y)),
  substring('abcdef', int(x), int(gpu_kernel(3 div y))), zip_with(nvl2(x, array(x), NULL), gpu_sort(array(4 div y)), (p, q) -> p + q)
FROM (SELECT id, nullif(bigint(id % 3), 0) x, id % 3 y FROM t)
-- same as
SELECT id, x + (10 div y), x < (11 div y), (12 div y) / x, x IN (1, 2 div y),
  substring('abcdef', int(x), int(3 div y)), zip_with(nvl2(x, array(x), NULL), sort_array(array(4 div y)), (p, q) -> p + q)
FROM (SELECT id, nullif(bigint(id % 3), 0) x, id % 3 y FROM t)

-- case: nor is the solve of a singular matrix, after another call's NULL or inside a kernel
SELECT id, gpu_reduce('max', array(x)) + gpu_solve(m, array(2d))[0], gpu_kernel(x * gpu_solve(m, array(2d))[0])
FROM (SELECT id, nullif(double(id % 3), 0) x, array(array(double(id % 3))) m FROM t)
-- same as
SELECT id, x + 2 / x, x * (2 / x) FROM (SELECT id, nullif(double(id % 3), 0) x FROM t)

-- case: a divisor is evaluated first, whatever the dividend is
SELECT nullif(id % 3, 0) / gpu_kernel(10 div (id % 3)) FROM t
-- fails: [DIVIDE_BY_ZERO] Division by zero

-- case: a kernel of a grouping key
SELECT id % 3, gpu_kernel(id % 3 + 1), gpu_kernel(sum(id % 3) * gpu_kernel(id % 3 - 1)), gpu_kernel(transform(array(1, 2), e -> e * (id % 3)))
FROM t GROUP BY id % 3
-- same as
SELECT id % 3, id % 3 + 1, sum(id % 3) * (id % 3 - 1), transform(array(1, 2), e -> e * (id % 3)) FROM t GROUP BY id % 3

-- case: the same in HAVING and ORDER BY, and by an ordinal
SELECT id % 5, count(*), gpu_kernel(id % 5 * 2) FROM t GROUP BY 1 HAVING gpu_kernel(id % 5 + count(*)) > 18 ORDER BY gpu_kernel(-(id % 5))
-- same order as
SELECT id % 5, count(*), id % 5 * 2 FROM t GROUP BY 1 HAVING id % 5 + count(*) > 18 ORDER BY -(id % 5)

-- case: the same in a rollup, and beside a window
SELECT gpu_kernel(coalesce(id % 3, -1)), gpu_kernel(id % 2 + 1) + rank() OVER (ORDER BY count(*)) FROM t GROUP BY ROLLUP(id % 3, id % 2)
-- same as
SELECT coalesce(id % 3, -1), id % 2 + 1 + rank() OVER (ORDER BY count(*)) FROM t GROUP BY ROLLUP(id % 3, id % 2)

-- case: a column that no key covers is still refused
SELECT gpu_kernel(id % 3 + id) FROM t GROUP BY id % 3
-- fails at analysis: [MISSING_AGGREGATION] "id"

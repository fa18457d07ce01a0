-- Kernels on literals. SqlCase describes the format. KernelPropertiesTest has random expressions.

-- case: a three-point stencil and a row sum
SELECT gpu_kernel(transform(x, (v, i) -> (coalesce(get(x, i - 1), v) + v + coalesce(get(x, i + 1), v)) / 3)),
  gpu_kernel(transform(sequence(1, size(x) - 2), i -> x[i - 1] - 2 * x[i] + x[i + 1])),
  gpu_kernel(transform(m, row -> aggregate(row, 0d, (sum, v) -> sum + v)))
FROM (SELECT array(1d, 4d, 9d, 20d) AS x, array(array(1, 2), array(3, 4), array(5, 7)) AS m)
-- same as
SELECT transform(x, (v, i) -> (coalesce(get(x, i - 1), v) + v + coalesce(get(x, i + 1), v)) / 3),
  transform(sequence(1, size(x) - 2), i -> x[i - 1] - 2 * x[i] + x[i + 1]),
  transform(m, row -> aggregate(row, 0d, (sum, v) -> sum + v))
FROM (SELECT array(1d, 4d, 9d, 20d) AS x, array(array(1, 2), array(3, 4), array(5, 7)) AS m)

-- case: structs in and out, beside a field that is a string
SELECT gpu_kernel(struct(transform(z, c -> struct(c.re * c.im AS p, c.re > 1 AS big)) AS a, sequence(s.n, 1) AS b, z.im AS c, s.inner))
FROM (SELECT array(struct(1d AS re, 2d AS im), NULL, struct(3d AS re, NULL AS im)) AS z, struct('text' AS t, 3 AS n, struct(true AS f) AS inner) AS s)
-- same as
SELECT struct(array(struct(2d, false), struct(NULL, NULL), struct(NULL, true)), array(3, 2, 1), array(2d, NULL, NULL), struct(true))

-- case: a sequence that feeds a lambda may be longer than memory would allow to store
SELECT gpu_kernel(element_at(sequence(id, 2000000000L), -2)), gpu_kernel(size(sequence(id, 2000000000L))) FROM range(1, 2)
-- same as
SELECT 1999999999L, 2000000000

-- case: the launch shape and fused multiply-add leave exact results alone
SELECT gpu_kernel(transform(sequence(1, 100), i -> i * 2d + id), threads => 7, blocks => 3, fmad => true) FROM range(2)
-- same as
SELECT transform(sequence(1, 100), i -> i * 2d + id) FROM range(2)

-- case: a kernel over aggregates
SELECT id % 2, gpu_kernel(sum(id) * 2 + count(*)) FROM range(10) GROUP BY id % 2
-- same as
SELECT id % 2, sum(id) * 2 + count(*) FROM range(10) GROUP BY id % 2

-- case: a name that would be code stays a name
SELECT gpu_kernel(transform(`"); asm("trap;"); //`, `*/ v` -> `*/ v` + 1)) FROM (SELECT array(id) AS `"); asm("trap;"); //` FROM range(1))
-- same as
SELECT array(1L)

-- case: an overflow is Spark's own error
SELECT gpu_kernel(int(id) + 2147483647) FROM range(2)
-- fails: [ARITHMETIC_OVERFLOW] overflow

-- case: an index out of range is Spark's own error, with its numbers
SELECT gpu_kernel(transform(x, v -> x[v])) FROM (SELECT array(0, int(id) + 900000000) AS x FROM range(1))
-- fails: [INVALID_ARRAY_INDEX] The index 900000000 is out of bounds. The array has 2 elements

-- case: an element that nobody reads still fails
SELECT gpu_kernel(size(transform(x, v -> 1 / v))) FROM (SELECT array(1, id) AS x FROM range(1))
-- fails: [DIVIDE_BY_ZERO] Division by zero

-- case: a result too large for one value
SELECT gpu_kernel(sequence(id, 2000000000L)) FROM range(1)
-- fails: TOO_LARGE gpu_kernel: the result is 2000000001 elements

-- case: decimal arithmetic
SELECT gpu_kernel(id * 2.5) FROM range(1)
-- fails at analysis: UNSUPPORTED_EXPRESSION as in 2.5d

-- case: a function that is not compiled
SELECT gpu_kernel(1 + hash(id)) FROM range(1)
-- fails at analysis: UNSUPPORTED_EXPRESSION gpu_kernel: hash(id) is not among

-- case: a call that depends on a lambda's variable
SELECT gpu_kernel(transform(array(array(id)), r -> gpu_sort(r))) FROM range(1)
-- fails at analysis: UNSUPPORTED_EXPRESSION is inside a lambda

-- case: an aggregate of arrays that depends on the turn of another
SELECT gpu_kernel(aggregate(array(id), 0, (n, w) -> size(aggregate(array(w), array(0L), (a, v) -> array(v))))) FROM range(1)
-- fails at analysis: UNSUPPORTED_EXPRESSION holds an array

-- case: too many threads
SELECT gpu_kernel(id, threads => 2048) FROM range(1)
-- fails at analysis: INVALID_ARGUMENT threads is 2048

-- case: a counter that ends at the largest int
SELECT gpu_kernel(aggregate(sequence(1, 10), 2147483637, (n, i) -> n + if(id < i, 1, 0))) FROM range(3)
-- same as
SELECT aggregate(sequence(1, 10), 2147483637, (n, i) -> n + if(id < i, 1, 0)) FROM range(3)

-- case: a counter that goes one past it
SELECT gpu_kernel(aggregate(sequence(1, 10), 2147483638, (n, i) -> n + if(id < i, 1, 0))) FROM range(3)
-- fails: [ARITHMETIC_OVERFLOW] overflow

-- case: constants that only stand for other functions
SELECT gpu_kernel(id + +2), gpu_kernel(id * get(array(1, 2), 0)), gpu_kernel(id + nullif(length('ab'), 3) + int('b' BETWEEN 'a' AND 'c')), gpu_kernel(round(id / 2, +0)) FROM range(3)
-- same as
SELECT id + +2, id * get(array(1, 2), 0), id + nullif(length('ab'), 3) + int('b' BETWEEN 'a' AND 'c'), round(id / 2, +0) FROM range(3)

-- case: constants of functions that no kernel compiles
SELECT gpu_kernel(id + array_max(sequence(1, 4)) + size(filter(array(1, 2), v -> v > 1)) + transform(array('ab'), s -> length(s))[0]) FROM range(3)
-- same as
SELECT id + array_max(sequence(1, 4)) + size(filter(array(1, 2), v -> v > 1)) + transform(array('ab'), s -> length(s))[0] FROM range(3)

-- case: constants that each query fixes anew
SELECT gpu_kernel(id + unix_micros(now())) - unix_micros(now()), gpu_kernel(id + length(current_user())), gpu_kernel(id + year(current_date())) - year(current_date()), gpu_kernel(id + unix_date(date('epoch'))) FROM range(3)
-- same as
SELECT id, id + length(current_user()), id, id + unix_date(date('epoch')) FROM range(3)

-- case: any constant is an option
SELECT gpu_matmul(array(id), array(1L), alpha => +2), gpu_matmul(array(id), array(1L), alpha => nullif(length(current_database()), 0)), gpu_kernel(id, threads => get(array(32), 0), fmad => year(current_date()) < 0) FROM range(3)
-- same as
SELECT id * 2, id * length(current_database()), id FROM range(3)

-- case: a lambda that only gives NULL
SELECT gpu_kernel(exists(array(id), v -> NULL)), gpu_sort(filter(array(id), v -> NULL)) FROM range(1)
-- same as
SELECT exists(array(id), v -> NULL), filter(array(id), v -> NULL) FROM range(1)

-- case: a body of the wrong type
SELECT gpu_kernel(exists(array(id), array(true))) FROM range(1)
-- fails at analysis: [DATATYPE_MISMATCH.UNEXPECTED_INPUT_TYPE] requires the "BOOLEAN" type

-- case: a loop whose state changes its type
SELECT gpu_kernel(1 + aggregate(array(id), 0, (s, v) -> s + v / 2)) FROM range(1)
-- fails at analysis: [DATATYPE_MISMATCH.UNEXPECTED_INPUT_TYPE] requires the "INT" type

-- case: an ill-typed option
SELECT gpu_sort(array(id), unsigned => exists(array(1), v -> v)) FROM range(1)
-- fails at analysis: [DATATYPE_MISMATCH.UNEXPECTED_INPUT_TYPE] requires the "BOOLEAN" type

-- case: a lambda as an operand
SELECT gpu_sort(v -> v) FROM range(1)
-- fails at analysis: INVALID_ARGUMENT gpu_sort: a is a lambda

-- case: a name in HAVING that turns out to be an alias of another type
SELECT max(id) / 2 AS n FROM (SELECT id, id AS n FROM range(9)) GROUP BY id % 3 HAVING gpu_kernel(n + 1) > 4
-- fails at analysis: [DATATYPE_MISMATCH.TYPE_CHECK_FAILURE_WITH_HINT] changed from BIGINT to DOUBLE

-- case: any constant is a strided size
SELECT gpu_matmul_strided(array(id, 2L), array(3L, 4L), +1, get(array(1), 0), 2 + 0 * year(current_date())) FROM range(3)
-- same as
SELECT array(id * 3 + 8) FROM range(3)

-- case: what people write for vectors
SELECT gpu_kernel(round(transform(x, v -> exp(v - array_max(x)) / aggregate(x, 0d, (s, w) -> s + exp(w - array_max(x))))[1], 12)),
  gpu_kernel(transform(x, v -> v / sqrt(aggregate(x, 0d, (s, w) -> s + w * w)))),
  gpu_kernel(array_position(x, array_max(x))),
  gpu_kernel(zip_with(slice(x, 2, size(x) - 1), slice(x, 1, size(x) - 1), (a, b) -> a - b)),
  gpu_kernel(transform(x, v -> round(v, 2))),
  gpu_kernel(cast(size(x) * 2.5 as double))
FROM VALUES (array(3d, -1.005d, 2.675d, 3d)), (array(0.5d, 7d)) AS t(x)
-- same as
SELECT round(transform(x, v -> exp(v - array_max(x)) / aggregate(x, 0d, (s, w) -> s + exp(w - array_max(x))))[1], 12),
  transform(x, v -> v / sqrt(aggregate(x, 0d, (s, w) -> s + w * w))),
  array_position(x, array_max(x)),
  zip_with(slice(x, 2, size(x) - 1), slice(x, 1, size(x) - 1), (a, b) -> a - b),
  transform(x, v -> round(v, 2)),
  cast(size(x) * 2.5 as double)
FROM VALUES (array(3d, -1.005d, 2.675d, 3d)), (array(0.5d, 7d)) AS t(x)

-- case: ranks, and the rows of a matrix
SELECT gpu_kernel(transform(x, v -> size(filter(x, w -> w < v)))),
  gpu_kernel(flatten(transform(array(x, reverse(x)), r -> transform(filter(r, v -> v > 0), v -> v - array_min(r)))))
FROM VALUES (array(3d, -1.005d, 2.675d, 3d)), (array(0.5d, 7d)) AS t(x)
-- same as
SELECT transform(x, v -> size(filter(x, w -> w < v))),
  flatten(transform(array(x, reverse(x)), r -> transform(filter(r, v -> v > 0), v -> v - array_min(r))))
FROM VALUES (array(3d, -1.005d, 2.675d, 3d)), (array(0.5d, 7d)) AS t(x)

-- case: a running sum and a pair of moments as the state of an aggregate
SELECT gpu_kernel(aggregate(x, array(0d), (s, v) -> concat(s, array(element_at(s, -1) + v)))),
  gpu_kernel(aggregate(x, array(0d, 0d), (s, v) -> zip_with(s, array(v, v * v), (a, b) -> a + b), s -> s[1] / s[0]))
FROM VALUES (array(3d, -1.005d, 2.675d, 3d)), (array(0.5d, 7d)) AS t(x)
-- same as
SELECT aggregate(x, array(0d), (s, v) -> concat(s, array(element_at(s, -1) + v))),
  aggregate(x, array(0d, 0d), (s, v) -> zip_with(s, array(v, v * v), (a, b) -> a + b), s -> s[1] / s[0])
FROM VALUES (array(3d, -1.005d, 2.675d, 3d)), (array(0.5d, 7d)) AS t(x)

-- case: what all elements share fails only where one of them reaches it
SELECT gpu_kernel(transform(x, v -> if(v > 5, aggregate(x, 0, (s, w) -> s + int(6 / (w - 3))), -1)))
FROM VALUES (array(3d, -1.005d, 2.675d, 3d)), (array(0.5d, 7d)) AS t(x)
-- same as
SELECT transform(x, v -> if(v > 5, aggregate(x, 0, (s, w) -> s + int(6 / (w - 3))), -1))
FROM VALUES (array(3d, -1.005d, 2.675d, 3d)), (array(0.5d, 7d)) AS t(x)

-- case: and there it does fail
SELECT gpu_kernel(transform(x, v -> if(v > 2, aggregate(x, 0d, (s, w) -> s + 6 / (w - 3)), -1))) FROM (SELECT array(id, 3L) AS x FROM range(1))
-- fails: [DIVIDE_BY_ZERO] Division by zero

-- case: a late turn of an aggregate of arrays fails
SELECT gpu_kernel(aggregate(sequence(2, id), array(1d), (s, v) -> concat(s, array(1 / v)))) FROM range(1)
-- fails: [DIVIDE_BY_ZERO] Division by zero

-- case: a decimal past 18 digits
SELECT gpu_kernel(double(id * 2.5)) FROM range(4000000000000000000, 4000000000000000001)
-- fails: TOO_LARGE gpu_kernel: a decimal needs more than the 18 digits

-- case: a boolean that does not fit its decimal
SELECT gpu_kernel(double(CAST(id = 0 AS DECIMAL(1, 1)))) FROM range(1)
-- fails: [NUMERIC_VALUE_OUT_OF_RANGE.WITH_SUGGESTION] cannot be represented as Decimal(1, 1)

-- Kernels among other operators. SqlCase describes the format, and SqlTables the tables.

-- case: a kernel between two products, and one that takes NULL
SELECT id, gpu_matmul(gpu_kernel(transform(gpu_matmul(a, a), r -> transform(r, v -> v + id))), b), gpu_kernel(coalesce(gpu_matmul(a, b)[0][0], -1)) FROM t
-- same as
SELECT id, naive(transform(naive(a, a), r -> transform(r, v -> v + id)), b), coalesce(naive(a, b)[0][0], -1) FROM t

-- case: a sort after a kernel, where some rows hold a NULL
SELECT id, gpu_sort(gpu_kernel(transform(x, v -> -v))) FROM (SELECT id, array(w[0][0], a[0][0], 3d) AS x FROM t)
-- same as
SELECT id, sort_array(transform(x, v -> -v)) FROM (SELECT id, array(w[0][0], a[0][0], 3d) AS x FROM t)

-- case: a kernel does not fail for rows that do not reach it
SELECT id, CASE WHEN id % 3 != 0 THEN gpu_kernel(1 / coalesce(id % 3, 0)) END FROM t
-- same as
SELECT id, CASE WHEN id % 3 != 0 THEN 1 / (id % 3) END FROM t

-- case: a scatter of a kernel's values
SELECT gpu_scatter('add', size(w), gpu_kernel(a[0][0] * 2), 2) FROM t
-- same as
SELECT array(sum(if(size(w) = 1, a[0][0] * 2, 0)), sum(if(size(w) = 2, a[0][0] * 2, 0))) FROM t

-- case: stages over rows that are NULL or differ in shape
SELECT gpu_kernel(transform(w, r -> transform(r, v -> v / array_max(r) + array_min(flatten(a))))),
  gpu_kernel(aggregate(b, array(0d), (s, r) -> zip_with(s, r, (p, q) -> coalesce(p, 1) * q)))
FROM t
-- same as
SELECT transform(w, r -> transform(r, v -> v / array_max(r) + array_min(flatten(a)))),
  aggregate(b, array(0d), (s, r) -> zip_with(s, r, (p, q) -> coalesce(p, 1) * q))
FROM t

-- case: lambdas that take the same function of each element, compared as floats since CUDA's last digits differ
SELECT id, cast(gpu_kernel(transform(x, v -> exp(v - array_max(x)) / aggregate(x, 0d, (s, w) -> s + exp(w - array_max(x))))) AS array<float>),
  cast(gpu_kernel(if(id % 3 = 0, aggregate(x, 1d, (s, w) -> if(s > 99, s, s + exp(w))), transform(x, v -> exp(v))[0])) AS float),
  cast(gpu_kernel(transform(x, (v, i) -> array(ln(v - 4), aggregate(x, 0d, (s, w) -> s + coalesce(ln(w - 4), i))))) AS array<array<float>>),
  cast(gpu_kernel(transform(x, v -> if(v = 5, 0, exp(1 / (v - 5)) + aggregate(x, 0d, (s, w) -> s + if(w = 5, 0, exp(1 / (w - 5))))))) AS array<float>)
FROM (SELECT id, if(id % 9 = 4, array(1d, NULL), if(id % 9 = 5, NULL, w[0])) AS x FROM t)
-- same as
SELECT id, cast(transform(x, v -> exp(v - array_max(x)) / aggregate(x, 0d, (s, w) -> s + exp(w - array_max(x)))) AS array<float>),
  cast(if(id % 3 = 0, aggregate(x, 1d, (s, w) -> if(s > 99, s, s + exp(w))), transform(x, v -> exp(v))[0]) AS float),
  cast(transform(x, (v, i) -> array(ln(v - 4), aggregate(x, 0d, (s, w) -> s + coalesce(ln(w - 4), i)))) AS array<array<float>>),
  cast(transform(x, v -> if(v = 5, 0, exp(1 / (v - 5)) + aggregate(x, 0d, (s, w) -> s + if(w = 5, 0, exp(1 / (w - 5)))))) AS array<float>)
FROM (SELECT id, if(id % 9 = 4, array(1d, NULL), if(id % 9 = 5, NULL, w[0])) AS x FROM t)

-- case: a function that lambdas share fails where Spark reaches it
SELECT gpu_kernel(transform(x, v -> exp(1 / (v - 5)) + aggregate(x, 0d, (s, w) -> s + exp(1 / (w - 5))))) FROM (SELECT w[0] AS x FROM t)
-- fails: [DIVIDE_BY_ZERO] Division by zero

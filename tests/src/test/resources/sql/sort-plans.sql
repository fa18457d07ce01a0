-- Sorts among other operators. SqlCase describes the format, and SqlTables the tables.

-- case: rows of different shapes, sorted alone and after a product
SELECT id, gpu_sort(w, dim => 2), gpu_sort(gpu_matmul(a, b), dim => 2, direction => 'desc') FROM t
-- same as
SELECT id, transform(w, r -> sort_array(r)), transform(naive(a, b), r -> sort_array(r, false)) FROM t

-- case: a product after a sort
SELECT id, gpu_matmul(gpu_sort(a, dim => 2), b) FROM t
-- same as
SELECT id, naive(transform(a, r -> sort_array(r)), b) FROM t

-- case: ORDER BY, with a computed key and a call in a key
-- set: spark.gpuops.sql.sort true
SELECT id, a FROM t ORDER BY g DESC NULLS FIRST, gpu_matmul(a, b)[0][0], -id
-- same order as
SELECT id, a FROM (SELECT id, a, row_number() OVER (ORDER BY g DESC NULLS FIRST, naive(a, b)[0][0], -id) AS n FROM t) ORDER BY n LIMIT 1000

-- case: the first k of ragged lines, NULL rows among them
SELECT id, gpu_sort(flatten(w), k => 3), gpu_sort(b, dim => 2, k => 2, direction => 'desc'), gpu_sort(a, k => 1),
  CASE WHEN id % 2 = 0 THEN gpu_sort_with_indices(flatten(b), k => 1).indices END,
  gpu_sort(transform(flatten(b), x -> nullif(x, 3)), k => 2)
FROM t
-- same as
SELECT id, slice(sort_array(flatten(w)), 1, 3), transform(b, r -> slice(sort_array(r, false), 1, 2)),
  CASE WHEN a IS NOT NULL THEN array(zip_with(a[0], a[1], (x, y) -> least(x, y))) END,
  CASE WHEN id % 2 = 0 AND b IS NOT NULL THEN array(int(array_position(flatten(b), array_min(flatten(b))))) END,
  slice(sort_array(transform(flatten(b), x -> nullif(x, 3))), 1, 2)
FROM t

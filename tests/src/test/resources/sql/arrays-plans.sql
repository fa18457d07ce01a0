-- Solves, transposes, reductions and scatters of vectors on tables. SqlCase describes the format, and SqlTables the tables.

-- case: transposes and reductions of rows that are NULL or differ in shape
SELECT id, gpu_transpose(w), gpu_reduce('add', b, dim => 1), gpu_reduce('max', gpu_transpose(w), dim => 1), gpu_reduce('mul', if(id < 0, a, array(array(2d, 3d)))) FROM t
-- same as
SELECT id, transform(w[0], (v, j) -> transform(w, r -> r[j])), zip_with(b[0], b[1], (p, q) -> p + q), transform(w, r -> array_max(r)), 6d FROM t

-- case: a solve undoes a product
SELECT id, transform(gpu_solve(a, gpu_matmul(a, b)), r -> transform(r, v -> round(v, 9))) FROM t WHERE a[0][0] * a[1][1] != a[0][1] * a[1][0]
-- same as
SELECT id, b FROM t WHERE a[0][0] * a[1][1] != a[0][1] * a[1][0]

-- case: a scatter of vectors for each group
SELECT g, gpu_scatter('add', id % 2 + 1, a[0], 2), gpu_scatter('max', 2, b[1], 2)[1] FROM t GROUP BY g
-- same as
SELECT g, array(array(sum((1 - id % 2) * a[0][0]), sum((1 - id % 2) * a[0][1])), array(sum(id % 2 * a[0][0]), sum(id % 2 * a[0][1]))),
  array(max(b[1][0]), max(b[1][1]), max(b[1][2])) FROM t GROUP BY g

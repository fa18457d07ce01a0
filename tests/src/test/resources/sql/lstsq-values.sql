-- case: exact fits for each group, among NULL rows
SELECT g, transform(gpu_lstsq(array(1, t), y), w -> round(w, 9) + 0) FROM
  (SELECT id % 3 AS g, id AS t, if(id = 7, NULL, id % 3 + 2 * id) AS y FROM range(0, 600, 1, 3)) GROUP BY g
-- same as
VALUES (0L, array(0d, 2d)), (1L, array(1d, 2d)), (2L, array(2d, 2d))

-- case: a ridge, on constants, floats and decimals
SELECT round(gpu_lstsq(array(1f), 1.5, ridge => 2.0)[0], 9), round(gpu_lstsq(array(1, 1), 3, ridge => 4)[1], 9) FROM range(4)
-- same as
SELECT 1d, 1d

-- case: no rows
SELECT gpu_lstsq(array(id), id), gpu_lstsq(NULL, 1) FROM range(3) WHERE id > 5
-- same as
SELECT NULL, NULL

-- case: dependent features, and too few rows, as NULL
SELECT gpu_lstsq(array(id, 1, 0.1d * id + 7), id, singular => 'null'), gpu_lstsq(array(1, id), id, singular => 'null') FILTER (WHERE id = 3)
FROM range(0, 500, 1, 2)
-- same as
SELECT NULL, NULL

-- case: dependent features
SELECT gpu_lstsq(array(id, 1, 2 * id), id) FROM range(9)
-- fails: SINGULAR_MATRIX gpu_lstsq: feature 3 of x is zero, or depends on those before it, in a group of 9 rows

-- case: a NaN reaches the weights
SELECT gpu_lstsq(array(if(id = 2, double('nan'), id)), id) FROM range(5)
-- same as
SELECT array(double('nan'))

-- case: rows of two lengths
SELECT gpu_lstsq(array_repeat(1d, int(id + 1)), id) FROM range(2)
-- fails: SHAPE_MISMATCH one row of a group gives a result that is a vector of

-- case: too many features
SELECT gpu_lstsq(array_repeat(id, 1025), id) FROM range(2)
-- fails: SHAPE_MISMATCH x has 1025 elements, but must have from 1 to 1024

-- case: a matrix for x
SELECT gpu_lstsq(array(array(1)), 1)
-- fails at analysis: UNSUPPORTED_TYPE x is array<array<int>>, but must be a vector

-- case: a negative ridge
SELECT gpu_lstsq(array(1), 1, ridge => -1)
-- fails at analysis: INVALID_ARGUMENT ridge is -1.0

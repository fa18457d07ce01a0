-- Solves, transposes and reductions on literals. SqlCase describes the format.

-- case: a system that needs a pivot, by a vector and by a matrix
SELECT gpu_solve(a, array(6, 7)), gpu_solve(a, array(array(6, 8), array(7, 12))), typeof(gpu_solve(array(array(2f)), array(1f))), gpu_solve(a, NULL)
FROM (SELECT array(array(0, 2), array(4, 1)) AS a)
-- same as
SELECT array(1d, 3d), array(array(1d, 2d), array(3d, 4d)), 'array<float>', NULL

-- case: singular systems are NULL among others of any size, and for the call that reads them
SELECT i, gpu_solve(a, b, singular => 'null'), gpu_reduce('add', gpu_solve(a, b, singular => 'null'))
FROM VALUES (1, array(array(1, 2), array(2, 4)), array(1, 1)), (2, array(array(4)), array(2)), (3, array(array(1, 0), array(0, 2)), array(1, 1)), (4, array(), array()) AS t(i, a, b)
-- same as
VALUES (1, NULL, NULL), (2, array(0.5d), 0.5d), (3, array(1d, 0.5d), 1.5d), (4, array(), NULL)

-- case: a singular system
SELECT gpu_solve(array(array(1, 2), array(2, 4)), array(id, 1)) FROM range(1)
-- fails: SINGULAR_MATRIX gpu_solve: a is 2x2 and singular: its column 2

-- case: a system that is not square
SELECT gpu_solve(array(array(1, 2, 3), array(2, 4, 5)), array(id, 1)) FROM range(1)
-- fails: SHAPE_MISMATCH a is 2x3, but must be square

-- case: a right side that does not fit
SELECT gpu_solve(array(array(1)), array(id, 1)) FROM range(1)
-- fails: SHAPE_MISMATCH a is 1x1 and b is a vector of 2

-- case: a flat a
SELECT gpu_solve(array(1), array(1))
-- fails at analysis: UNSUPPORTED_TYPE a is array<int>, but must be a matrix

-- case: transposes of pages, of complex numbers, of flags and of nothing
SELECT gpu_transpose(array(array(array(1y, 2y)), array(array(3y, 4y)))), gpu_transpose(array(array(struct(1d AS re, 2d AS im), struct(3d AS re, -4d AS im))), conjugate => true),
  gpu_transpose(array(array(true, false))), gpu_transpose(slice(array(array(1)), 1, 0))
-- same as
SELECT array(array(array(1y), array(2y)), array(array(3y), array(4y))), array(array(struct(1d, -2d)), array(struct(3d, 4d))), array(array(true), array(false)), array()

-- case: a ragged transpose
SELECT gpu_transpose(array(array(id), array(1L, 2L))) FROM range(1)
-- fails: RAGGED_ARRAY a[2] has length 2

-- case: each dimension of a cube
SELECT gpu_reduce('add', c), gpu_reduce('add', c, dim => 1), gpu_reduce('mul', c, dim => 2), gpu_reduce('xor', c, dim => 3)
FROM (SELECT array(array(array(1, 2, 3), array(4, 5, 6)), array(array(7, 8, 9), array(1, 1, 2))) AS c)
-- same as
SELECT 49L, array(array(8L, 10L, 12L), array(5L, 6L, 8L)), array(array(4L, 10L, 18L), array(7L, 8L, 18L)), array(array(0, 7), array(6, 2))

-- case: NULLs are skipped, and a line with nothing else is NULL
SELECT gpu_reduce('max', m), gpu_reduce('max', m, dim => 1), gpu_reduce('min', m, dim => 2)
FROM VALUES (array(array(1f, NULL, float('NaN')), NULL, array(2f, NULL, 0f))), (array(array())), (array()), (NULL) AS t(m)
-- same as
VALUES (float('NaN'), array(2f, NULL, float('NaN')), array(1f, NULL, 0f)), (NULL, array(), array(NULL)), (NULL, array(), array()), (NULL, NULL, NULL)

-- case: flags, narrow integers that widen, and a sum that overflows only on its way
SELECT gpu_reduce('and', array(true, NULL, false)), gpu_reduce('or', array(true, false)), gpu_reduce('add', array(127y, 127y)), gpu_reduce('min', array(1s, -3s)),
  gpu_reduce('add', array(9223372036854775807L, 1L, -2L))
-- same as
SELECT false, true, 254L, -3s, 9223372036854775806L

-- case: a reduction that does not fit
SELECT gpu_reduce('add', array(9223372036854775807L, id + 1)) FROM range(1)
-- fails: INTEGER_OVERFLOW gpu_reduce: a sum does not fit

-- case: without ANSI mode it wraps
-- set: spark.sql.ansi.enabled false
SELECT gpu_reduce('add', array(9223372036854775807L, id + 1)) FROM range(1)
-- same as
SELECT 9223372036854775807L + 1

-- case: a reduction across ragged rows
SELECT gpu_reduce('add', array(array(id), array(1L, 2L)), dim => 1) FROM range(1)
-- fails: RAGGED_ARRAY rows of 1 and of 2 elements

-- case: a dimension that the array lacks
SELECT gpu_reduce('add', array(1), dim => 2)
-- fails at analysis: INVALID_ARGUMENT dim is 2

-- case: the bits of doubles
SELECT gpu_reduce('xor', array(1d))
-- fails at analysis: UNSUPPORTED_TYPE a is array<double>

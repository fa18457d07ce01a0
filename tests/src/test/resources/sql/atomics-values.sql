-- Atomics on literals. SqlCase describes the format.

-- case: max with a scalar
SELECT gpu_atomic('max', array(1, 9, -4), 5)
-- same as
SELECT struct(array(5, 9, 5), array(1, 9, -4))

-- case: unsigned max keeps 2^64 - 1, and an int widens with zeros
SELECT gpu_atomic('MAX', array(-1L), 7, unsigned => true).values, gpu_atomic('add', array(0L), -1, unsigned => true).values
-- same as
SELECT array(-1L), array(4294967295L)

-- case: inc and dec read their bound as unsigned
SELECT gpu_atomic('inc', array(0, 4, 5, 6), 5).values, gpu_atomic('dec', array(0, 4, 6, -1), 5).values, gpu_atomic('inc', array(-2L), -1L).values
-- same as
SELECT array(1, 5, 0, 0), array(5, 3, 5, 5), array(-1L)

-- case: float max with NaN and with negative numbers
SELECT gpu_atomic('max', array(float('NaN'), 5f, -3f, -7f), array(5f, float('NaN'), -7f, -3f)).values
-- same as
SELECT array(float('NaN'), float('NaN'), -3f, -3f)

-- case: indices count in row order, and old has their shape
SELECT gpu_atomic('add', array(array(1, 2), array(3, 2147483647)), array(10, 1), indices => array(3, 4)),
  gpu_atomic('exch', array(1d, 2d), 0.5, indices => 2)
-- same as
SELECT struct(array(array(1, 2), array(13, -2147483648)), array(3, 2147483647)), struct(array(1d, 0.5d), 2d)

-- case: cas, and a NULL operand
SELECT gpu_atomic('cas', array(1, 2, 1), array(7, 8, 9), compare => 1), gpu_atomic('or', array(1), NULL)
-- same as
SELECT struct(array(7, 2, 9), array(1, 2, 1)), NULL

-- case: 1,000 incs over 7 partitions
SELECT gpu_scatter('inc', id * 0 + 1, 6, 1, initial => 3) FROM range(0, 1000, 1, 7)
-- same as
SELECT array(2)

-- case: untouched slots, and a value that equals the identity
SELECT gpu_scatter('min', i, v, 3), gpu_scatter('and', i, -1, 3), gpu_scatter('xor', i, v, 3), gpu_scatter('max', i, float('-inf'), 3)
FROM VALUES (1, 9223372036854775807L), (NULL, 4L), (2, NULL) AS t(i, v)
-- same as
SELECT array(9223372036854775807L, NULL, NULL), array(-1, -1, NULL), array(9223372036854775807L, 0L, 0L), array(float('-inf'), float('-inf'), NULL)

-- case: initial counts once, and sums widen
SELECT gpu_scatter('sub', id % 2 + 1, 2147483647, 3, initial => array(1, 2, 3)), gpu_scatter('add', 1, 0.5f, 1, initial => 1.5) FROM range(0, 8, 1, 4)
-- same as
SELECT array(1 - 4 * 2147483647L, 2 - 4 * 2147483647L, 3L), array(5.5d)

-- case: no rows give the initial array
SELECT gpu_scatter('max', id, id, 2, initial => 7), gpu_scatter('add', id, id, 2) FROM range(5) WHERE id * id = 7
-- same as
SELECT array(7L, 7L), array(0L, 0L)

-- case: a sum that only passes the end of bigint on its way
SELECT gpu_scatter('add', 1, v, 1) FROM VALUES (9223372036854775807L), (5L), (-6L) AS t(v)
-- same as
SELECT array(9223372036854775806L)

-- case: a sum that does not fit
SELECT gpu_scatter('add', 1, v, 1) FROM VALUES (9223372036854775807L), (5L) AS t(v)
-- fails: INTEGER_OVERFLOW slot 1 comes to 9223372036854775812

-- case: a scattered index out of range
SELECT gpu_scatter('add', id, 1, 4) FROM range(3)
-- fails: OUT_OF_BOUNDS gpu_scatter: the index 0 is out of range for the size 4

-- case: an atomic's index out of range
SELECT gpu_atomic('add', array(1, 2), 1, indices => array(1, 3))
-- fails: OUT_OF_BOUNDS gpu_atomic: the index 3 is out of range for the size 2

-- case: lengths that differ
SELECT gpu_atomic('add', array(1, 2), array(1, 2, 3))
-- fails: SHAPE_MISMATCH target is a vector of 2 and operands is a vector of 3

-- case: xor of doubles
SELECT gpu_atomic('xor', array(1d), 1d)
-- fails at analysis: UNSUPPORTED_TYPE xor takes int and bigint, but target has double

-- case: an operand that would be narrowed
SELECT gpu_atomic('add', array(1), 1L)
-- fails at analysis: UNSUPPORTED_TYPE operands has bigint, which does not widen to int

-- case: cas with nothing to compare
SELECT gpu_atomic('cas', array(1), 1)
-- fails at analysis: INVALID_ARGUMENT cas needs the values to compare

-- case: exch cannot be scattered
SELECT gpu_scatter('exch', 1, 1, 1)
-- fails at analysis: INVALID_ARGUMENT depends on the order of the rows

-- case: a bound that is not constant
SELECT gpu_scatter('inc', 1, id, 1) FROM range(1)
-- fails at analysis: INVALID_ARGUMENT value must be a constant

-- case: too many slots
SELECT gpu_scatter('add', 1, 1, 3000000000)
-- fails at analysis: TOO_LARGE size is 3000000000, but must be from 1 to 16777216

-- case: an initial array of another size
SELECT gpu_scatter('add', 1, 1, 2, initial => array(1))
-- fails at analysis: SHAPE_MISMATCH initial has 1 elements, but size is 2

-- case: vectors, with untouched slots and each shape of initial
SELECT gpu_scatter('add', i, v, 3), gpu_scatter('min', i, v, 3), gpu_scatter('sub', i, v, 3, initial => array(100, 200, 300)),
  gpu_scatter('max', i, v, 3, initial => array(array(0, 9), array(7, 8), array(0, 0))), gpu_scatter('add', i, array(1f, 2f), 3, initial => 1)
FROM VALUES (1, array(1, 2)), (3, array(3, 4)), (1, array(5, -6)), (2, NULL), (NULL, array(9)) AS t(i, v)
-- same as
SELECT array(array(6L, -4L), array(0L, 0L), array(3L, 4L)), array(array(1, -6), array(NULL, NULL), array(3, 4)), array(array(94L, 104L), array(200L, 200L), array(297L, 296L)),
  array(array(5, 9), array(7, 8), array(3, 4)), array(array(3d, 5d), array(2d, 3d), array(2d, 3d))

-- case: no vectors at all
SELECT gpu_scatter('add', id, array(id), 2), gpu_scatter('add', id, array(id), 2, initial => array(array(1), array(2))) FROM range(3) WHERE id > 5
-- same as
SELECT NULL, array(array(1L), array(2L))

-- case: vectors of unequal length, of which one is empty
SELECT gpu_scatter('add', 1, array_repeat(1d, int(2 * id)), 2) FROM range(0, 2, 1, 1)
-- fails: SHAPE_MISMATCH value is a vector of 0 in one row of a group, and a vector of 2

-- case: a vector's index out of range
SELECT gpu_scatter('add', id + 3, array(1d, 2d), 2) FROM range(1)
-- fails: OUT_OF_BOUNDS the index 3 is out of range for the size 2

-- case: an empty vector's index out of range
SELECT gpu_scatter('add', id + 3, array_repeat(1d, int(id)), 2) FROM range(1)
-- fails: OUT_OF_BOUNDS the index 3 is out of range for the size 2

-- case: more elements than a scatter holds
SELECT gpu_scatter('add', id + 1, array(1d, 2d), 16777216) FROM range(1)
-- fails: TOO_LARGE the result is 16777216x2

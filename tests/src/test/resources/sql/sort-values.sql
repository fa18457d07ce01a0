-- Sorts of literal arrays. SqlCase describes the format.

-- case: both zeros tie, and keep their signs
SELECT gpu_sort_with_indices(array(0d, -0d, 0d, -1d))
-- same as
SELECT struct(array(-1d, 0d, -0d, 0d), array(4, 1, 2, 3))

-- case: NULL is least and NaN is greatest, in both directions
SELECT gpu_sort_with_indices(x), gpu_sort_with_indices(x, direction => 'DESC')
FROM (SELECT array(float('NaN'), NULL, 0f, float('inf'), NULL, -1f) AS x)
-- same as
SELECT struct(array(NULL, NULL, -1f, 0f, float('inf'), float('NaN')), array(2, 5, 6, 3, 4, 1)),
  struct(array(float('NaN'), float('inf'), 0f, -1f, NULL, NULL), array(1, 4, 3, 6, 2, 5))

-- case: each dimension of a matrix, and one past them
SELECT gpu_sort(m), gpu_sort(m, dim => 1), gpu_sort(m, dim => 2), gpu_sort_with_indices(m, dim => 3)
FROM (SELECT array(array(5, 1, 3), array(2, 6, 0)) AS m)
-- same as
SELECT array(array(2, 1, 0), array(5, 6, 3)), array(array(2, 1, 0), array(5, 6, 3)), array(array(1, 3, 5), array(0, 2, 6)),
  struct(array(array(5, 1, 3), array(2, 6, 0)), array(array(1, 1, 1), array(1, 1, 1)))

-- case: the default skips dimensions of size 1
SELECT gpu_sort(array(array(array(3, 1, 2)))), gpu_sort(array(array(3, NULL, 2))), gpu_sort(array(array(7)))
-- same as
SELECT array(array(array(1, 2, 3))), array(array(NULL, 2, 3)), array(array(7))

-- case: the middle of three dimensions, in matrices of different shapes
SELECT gpu_sort_with_indices(array(array(array(4, 1), array(NULL, 2)), NULL, array(array(9), array(8), array(7)), array()), dim => 2)
-- same as
SELECT struct(array(array(array(NULL, 1), array(4, 2)), NULL, array(array(7), array(8), array(9)), array()),
  array(array(array(2, 1), array(1, 2)), NULL, array(array(3), array(2), array(1)), array()))

-- case: ragged rows sort along themselves
SELECT gpu_sort(array(array('b', 'a'), array(), NULL, array('z', NULL, '')), dim => 2)
-- same as
SELECT array(array('a', 'b'), array(), NULL, array(NULL, '', 'z'))

-- case: empty arrays and NULL
SELECT gpu_sort(array()), gpu_sort(array(array(), array())), gpu_sort(NULL), gpu_sort(''), gpu_sort_with_indices(array(NULL, NULL))
-- same as
SELECT array(), array(array(), array()), NULL, '', struct(array(NULL, NULL), array(1, 2))

-- case: a string has its characters sorted
SELECT gpu_sort_with_indices('b😀aéa'), gpu_sort('Spark', direction => 'descend')
-- same as
SELECT struct('aabé😀', array(3, 5, 1, 4, 2)), 'rpkaS'

-- case: unsigned integers, and decimal literals
SELECT gpu_sort(array(-1y, 1y, -128y), unsigned => true), gpu_sort(array(-1L, 7L), unsigned => true), gpu_sort(array(1.5, -2.25, 0.1))
-- same as
SELECT array(1y, -128y, -1y), array(7L, -1L), array(-2.25, 0.1, 1.5)

-- case: a ragged array across its rows
SELECT gpu_sort(array(array(1, 2), array(3)))
-- fails: RAGGED_ARRAY gpu_sort: a has rows of 2 and of 1 elements

-- case: a NULL row across the rows
SELECT gpu_sort(array(array(1, 2), NULL))
-- fails: NULL_ELEMENT gpu_sort: a has a NULL row

-- case: a dim of 0
SELECT gpu_sort(array(1), dim => 0)
-- fails at analysis: INVALID_ARGUMENT gpu_sort: dim is 0, but must be from 1

-- case: an unknown direction
SELECT gpu_sort(array(1), direction => 'up')
-- fails at analysis: INVALID_ARGUMENT direction is 'up'

-- case: complex keys
SELECT gpu_sort(array(struct(1d AS re, 2d AS im)))
-- fails at analysis: UNSUPPORTED_TYPE Complex values have no order

-- case: strings with a collation
SELECT gpu_sort(array('a' COLLATE UTF8_LCASE))
-- fails at analysis: UNSUPPORTED_TYPE collate UTF8_LCASE

-- case: k gives the first of each line, or all of a shorter one
SELECT gpu_sort(x, k => 2), gpu_sort_with_indices(x, k => 3, direction => 'desc'), gpu_sort(x, k => 9)
FROM (SELECT array(4, 1, 7, 4, 4) AS x)
-- same as
SELECT array(1, 4), struct(array(7, 4, 4), array(3, 1, 4)), array(1, 4, 4, 4, 7)

-- case: k along each dimension of a matrix, and past them
SELECT gpu_sort(m, k => 1), gpu_sort_with_indices(m, k => 2, dim => 2), gpu_sort(m, k => 1, dim => 3),
  gpu_sort(array(array(3, 1, 2)), k => 2)
FROM (SELECT array(array(5, 1, 3), array(2, 6, 0)) AS m)
-- same as
SELECT array(array(2, 1, 0)), struct(array(array(1, 3), array(0, 2)), array(array(2, 3), array(3, 1))),
  array(array(5, 1, 3), array(2, 6, 0)), array(array(1, 2))

-- case: k with NULLs, strings, characters and ragged rows
SELECT gpu_sort_with_indices(array(3, NULL, 1), k => 2), gpu_sort(array('b', 'ab', NULL, 'c'), k => 2, direction => 'desc'),
  gpu_sort_with_indices('héllo', k => 2, direction => 'desc'), gpu_sort(array(array(3, 1, 2), NULL, array(5), array()), dim => 2, k => 2)
-- same as
SELECT struct(array(NULL, 1), array(2, 3)), array('c', 'b'), struct('éo', array(2, 5)),
  array(array(1, 2), NULL, array(5), array())

-- case: k is at least 1
SELECT gpu_sort(array(1), k => 0)
-- fails at analysis: INVALID_ARGUMENT k is 0, but must be from 1

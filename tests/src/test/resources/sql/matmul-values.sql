-- What the functions compute and refuse. SqlCase describes the format.

-- case: alpha, beta and c, with names and letters in any case
SELECT gpu_matmul(array(array(1, 2), array(3, 4)), array(array(5, 6), array(7, 8)), ALPHA => 2, Transpose => 'tN',
  c => array(array(1, 2), array(3, 4)), beta => -3)
-- same as
SELECT array(array(49, 54), array(67, 76))

-- case: beta is 1 when only c is given
SELECT gpu_matmul(b => array(array(5, 6), array(7, 8)), a => array(array(1, 2), array(3, 4)),
  c => array(array(1, 2), array(3, 4)))
-- same as
SELECT array(array(20, 24), array(46, 54))

-- case: a beta of 0 does not read c
SELECT gpu_matmul(array(array(2d)), array(array(3d)), beta => 0, c => array(array(double('NaN'))))
-- same as
SELECT array(array(6d))

-- case: vectors
SELECT gpu_matmul(array(1, 2), array(array(5, 6), array(7, 8))),
  gpu_matmul(array(array(1, 2), array(3, 4)), array(5, 6)), gpu_matmul(array(1, 2), array(5, 6))
-- same as
SELECT array(19, 22), array(17, 39), 17

-- case: a batch shares a matrix, a vector, a batch of one and a c
SELECT gpu_matmul(array(array(array(1, 2), array(3, 4)), array(array(5, 6), array(7, 8))),
    array(array(5, 6), array(7, 8)), c => array(array(1, 2), array(3, 4))),
  gpu_matmul(array(1, 2), array(array(array(1, 2), array(3, 4)), array(array(5, 6), array(7, 8)))),
  gpu_matmul(array(array(array(1, 2), array(3, 4))),
    array(array(array(1, 2), array(3, 4)), array(array(5, 6), array(7, 8))))
-- same as
SELECT array(array(array(20, 24), array(46, 54)), array(array(68, 80), array(94, 110))),
  array(array(7, 10), array(19, 22)),
  array(array(array(7, 10), array(15, 22)), array(array(19, 22), array(43, 50)))

-- case: batches of batches
SELECT gpu_matmul(array(array(array(array(1, 2))), array(array(array(3, 4)))),
  array(array(array(1), array(0)), array(array(0), array(1)), array(array(1), array(1))))
-- same as
SELECT array(array(array(array(1)), array(array(2)), array(array(3))), array(array(array(3)), array(array(4)), array(array(7))))

-- case: empty matrices and batches
SELECT gpu_matmul(cast(array() AS array<array<int>>), array(array(5, 6), array(7, 8))),
  gpu_matmul(cast(array() AS array<array<array<int>>>), array(array(5, 6), array(7, 8))),
  gpu_matmul(array(array(), array()), cast(array() AS array<int>)),
  gpu_matmul_strided(cast(array() AS array<int>), array(1), 1, 1, 1)
-- same as
SELECT array(), array(), array(0, 0), array()

-- case: a NULL operand gives NULL, whatever the other one is
SELECT gpu_matmul(NULL, array(array(1), array(1, 2))), gpu_matmul(array(array(1)), array(array(1)), c => NULL),
  gpu_matmul_strided(array(1), array(1), 1, 1, NULL)
-- same as
SELECT NULL, NULL, NULL

-- case: an int product that a float cannot hold
SELECT gpu_matmul(array(array(51307)), array(array(327)))
-- same as
SELECT array(array(16777389))

-- case: the same as uint16, wrapped
SELECT gpu_matmul(array(array(-14229s)), array(array(327s)), unsigned => true, overflow => 'wrap')
-- same as
SELECT array(array(173s))

-- case: only the result can overflow
SELECT gpu_matmul(array(array(100y, 100y, -100y)), array(array(1y), array(1y), array(1y)))
-- same as
SELECT array(array(100y))

-- case: saturation
SELECT gpu_matmul(array(array(100y), array(-100y)), array(array(2y)), overflow => 'SATURATE')
-- same as
SELECT array(array(127y), array(-128y))

-- case: integers wrap without ANSI mode
-- set: spark.sql.ansi.enabled false
SELECT gpu_matmul(array(100y), array(2y))
-- same as
SELECT -56y

-- case: integers do not wrap in ANSI mode
SELECT gpu_matmul(array(100y), array(2y))
-- fails: INTEGER_OVERFLOW gpu_matmul: 

-- case: a bigint alpha keeps all its bits
SELECT gpu_matmul(array(1L), array(1L), alpha => 9007199254740993)
-- same as
SELECT 9007199254740993

-- case: unsigned integers widen with zeros
SELECT gpu_matmul(array(-1y), array(2), unsigned => true), gpu_matmul(array(-1L), array(1d), unsigned => true)
-- same as
SELECT 510, 18446744073709551615d

-- case: types widen as in Spark
SELECT gpu_matmul(array(2y), array(3L)), gpu_matmul(array(2), array(1.5f)), gpu_matmul(array(2f), array(1.5))
-- same as
SELECT 6L, 3d, 3d

-- case: an int and a float make a float without ANSI mode
-- set: spark.sql.ansi.enabled false
SELECT gpu_matmul(array(2), array(1.5f))
-- same as
SELECT 3f

-- case: factors take the matrices' type, unless they are not whole
SELECT gpu_matmul(array(2f), array(4f), alpha => 0.3), gpu_matmul(array(1), array(3), alpha => 0.5),
  gpu_matmul(array(1), array(3), alpha => 2.0)
-- same as
SELECT 8f * 0.3f, 1.5d, 6

-- case: a chain changes type on the way
SELECT gpu_matmul(gpu_matmul(array(array(2)), array(array(3))), array(array(0.5d)))
-- same as
SELECT array(array(3d))

-- case: complex elements and factors
SELECT gpu_matmul(array(array(named_struct('re', 1f, 'im', 2f)), array(named_struct('re', 3f, 'im', -1f))),
  array(array(2f), array(1f)), transpose => 'CN', alpha => named_struct('im', 1, 're', 2))
-- same as
SELECT array(array(named_struct('re', 13f, 'im', -1f)))

-- case: a complex dot product
SELECT gpu_matmul(array(named_struct('re', 1d, 'im', 2d), named_struct('re', 3d, 'im', -1d)),
  array(named_struct('re', 1d, 'im', 2d), named_struct('re', 3d, 'im', -1d)), transpose => 'CN').re
-- same as
SELECT 15d

-- case: strided, by rows and by columns
SELECT gpu_matmul_strided(array(1, 2, 3, 4), array(5, 6, 7, 8), 2, 2, 2),
  gpu_matmul_strided(array(1, 2, 3, 4), array(5, 6, 7, 8), 2, 2, 2, layout => 'Column')
-- same as
SELECT array(19, 22, 43, 50), array(23, 34, 31, 46)

-- case: strides that pad, overlap and share
SELECT gpu_matmul_strided(array(1, 2, 0, 3, 4), array(1, 10), 1, 1, 2, stride_a => 3),
  gpu_matmul_strided(array(1, 2, 3, 4), array(1, 10, 9), 1, 1, 2, stride_a => 1, stride_b => 0, c => array(100))
-- same as
SELECT array(21, 43), array(121, 132, 143)

-- case: the sum of two float products
SELECT gpu_matmul_sum(array_repeat(array(x), 16), array(array_repeat(x + x, 16)))
FROM (SELECT array(1f, 0f)[id] AS x FROM range(2))
-- same as
SELECT array_repeat(array_repeat(2f, 16), 16)

-- case: a sum adds up the batch inside a row, with its c
SELECT gpu_matmul_sum(array(array(array(1, 2), array(3, 4)), array(array(5, 6), array(7, 8))),
    array(array(5, 6), array(7, 8)), c => array(array(1, 2), array(3, 4)), beta => 10),
  gpu_matmul_strided_sum(array(1, 2, 3, 4), array(1, 10), 1, 1, 2)
FROM range(2)
-- same as
SELECT array(array(212, 280), array(388, 472)), array(128)

-- case: partial sums may pass the type's range
SELECT gpu_matmul_sum(array(if(id < 3, 9223372036854775807, -9223372036854775807), 1), array(9223372036854775807, 7))
FROM range(0, 6, 1, 6)
-- same as
SELECT 42L

-- case: the total may not
SELECT gpu_matmul_sum(array(100y), array(1y)) FROM range(0, 2, 1, 2)
-- fails: INTEGER_OVERFLOW gpu_matmul_sum: the result holds 200

-- case: inner sizes that differ
SELECT gpu_matmul(array_repeat(array(1, 2, 3), 2), array_repeat(array(1, 2, 3, 4, 5), 4))
-- fails: SHAPE_MISMATCH gpu_matmul: a is 2x3 and b is 4x5

-- case: batches that differ
SELECT gpu_matmul(array_repeat(array(array(1, 2), array(3, 4)), 2), array_repeat(array(array(1, 2), array(3, 4)), 3))
-- fails: SHAPE_MISMATCH batch sizes 2 and 3

-- case: a c of another shape
SELECT gpu_matmul(array(array(1, 2), array(3, 4)), array(array(1, 2), array(3, 4)), c => array(array(1, 2)))
-- fails: SHAPE_MISMATCH c is 1x2, but the product is 2x2

-- case: a ragged matrix
SELECT gpu_matmul(array(array(1, 2), array(3, 4)), array(array(1, 2), array(3)))
-- fails: RAGGED_ARRAY gpu_matmul: b[2] has length 1, but the first at its level has 2

-- case: a ragged matrix whose first row does not fit either
SELECT gpu_matmul(array(array(1), array(2, 3)), array(array(1, 2), array(3, 4)))
-- fails: RAGGED_ARRAY a[2] has length 2

-- case: a NULL row
SELECT gpu_matmul(array(NULL, array(1, 2)), array(array(1, 2), array(3, 4)))
-- fails: NULL_ELEMENT a[1] is NULL

-- case: a NULL part of a complex element
SELECT gpu_matmul(array(named_struct('re', 1d, 'im', double(NULL))), array(1d))
-- fails: NULL_ELEMENT a[1] is NULL, or has a part that is NULL

-- case: flat arrays that are not whole matrices
SELECT gpu_matmul_strided(array(1, 2, 3), array(1, 2), 1, 1, 2)
-- fails: SHAPE_MISMATCH a has 3 elements, which are not whole 1x2 matrices

-- case: flat arrays with different counts
SELECT gpu_matmul_strided(array(1, 2, 3), array(1, 2), 1, 1, 1)
-- fails: SHAPE_MISMATCH a holds 3 matrices and b holds 2

-- case: a size of 0 in a column
SELECT gpu_matmul_strided(array(1), array(1), 1, 1, id) FROM range(1)
-- fails: INVALID_ARGUMENT k is 0

-- case: a result too large for one array
SELECT gpu_matmul(array_repeat(array(1d), 20000), array(array_repeat(1d, 20000)))
-- fails: TOO_LARGE gpu_matmul: the result is 20000x20000

-- case: a sum too large for one array
SELECT gpu_matmul_strided_sum(array_repeat(1d, 50000), array_repeat(1d, 50000), 50000, 50000, 1)
-- fails: TOO_LARGE the result is 50000x50000

-- case: an unknown option
SELECT gpu_matmul(array(1), array(1), layout => 'row')
-- fails at analysis: INVALID_ARGUMENT gpu_matmul: there is no argument layout

-- case: an option with no name
SELECT gpu_matmul(array(1), array(1), 2)
-- fails at analysis: INVALID_ARGUMENT argument 3 has no name

-- case: an option given twice
SELECT gpu_matmul(array(1), array(1), alpha => 1, Alpha => 2)
-- fails at analysis: INVALID_ARGUMENT alpha is given twice

-- case: a missing operand
SELECT gpu_matmul_strided(array(1), array(1), 1, 1)
-- fails at analysis: INVALID_ARGUMENT k is missing

-- case: an option that is a column
SELECT gpu_matmul(array(1), array(1), alpha => id) FROM range(1)
-- fails at analysis: INVALID_ARGUMENT alpha must be a constant

-- case: an option of the wrong type
SELECT gpu_matmul(array(1), array(1), alpha => 'two')
-- fails at analysis: INVALID_ARGUMENT alpha must be a number

-- case: a bad transpose
SELECT gpu_matmul(array(1), array(1), transpose => 'NX')
-- fails at analysis: INVALID_ARGUMENT transpose is 'NX'

-- case: a bad overflow
SELECT gpu_matmul(array(1), array(1), overflow => '%d')
-- fails at analysis: INVALID_ARGUMENT overflow is '%d', but must be one of [error, wrap, saturate]

-- case: beta without c
SELECT gpu_matmul(array(1), array(1), beta => 2)
-- fails at analysis: INVALID_ARGUMENT there is no c

-- case: a negative size
SELECT gpu_matmul_strided(array(1), array(1), 1, -1, 1)
-- fails at analysis: INVALID_ARGUMENT n is -1

-- case: a size that is no integer
SELECT gpu_matmul_strided(array(1), array(1), 1, 1.5, 1)
-- fails at analysis: UNSUPPORTED_TYPE n must be an integer

-- case: strings
SELECT gpu_matmul(array('1'), array(1))
-- fails at analysis: UNSUPPORTED_TYPE a is array<string>

-- case: a scalar
SELECT gpu_matmul_sum(array(1), 1)
-- fails at analysis: UNSUPPORTED_TYPE gpu_matmul_sum: b is int

-- case: a matrix where a flat array belongs
SELECT gpu_matmul_strided(array(array(1)), array(1), 1, 1, 1)
-- fails at analysis: UNSUPPORTED_TYPE a must be a flat array

-- case: a c of another depth
SELECT gpu_matmul(array(array(1, 2), array(3, 4)), array(array(1, 2), array(3, 4)), c => array(1))
-- fails at analysis: UNSUPPORTED_TYPE c must be of the product's kind: an array of depth 2

-- case: unsigned floats
SELECT gpu_matmul(array(1d), array(1d), unsigned => true)
-- fails at analysis: UNSUPPORTED_TYPE unsigned is for integers

-- case: a complex alpha for real matrices
SELECT gpu_matmul(array(1), array(1), alpha => named_struct('re', 1, 'im', 1))
-- fails at analysis: UNSUPPORTED_TYPE not complex

-- case: an unknown setting
-- set: spark.gpuops.backnd cpu
SELECT gpu_matmul(array(1), array(1))
-- fails at analysis: INVALID_SETTING spark.gpuops.backnd is not a setting. The nearest one is spark.gpuops.backend

-- case: a bad setting
-- set: spark.gpuops.matmul.precision half
SELECT gpu_matmul(array(1), array(1))
-- fails at analysis: INVALID_SETTING spark.gpuops.matmul.precision is 'half', but takes one of exact, tf32, bf16

package dev.gpuops.tests.plans;

/** A nonterminal of the query grammar. Subtrees of the same kind can replace each other. */
enum Kind {
    /** A whole query. Its rows are compared in order if it selects from {@link #ORDERED}. */
    QUERY(Role.CHOICE),

    /** Rows in no defined order. Every relation has the same columns, of which {@code id} is unique. */
    ROWS(Role.RELATION),
    /** Rows in a defined order. The twin holds that order in the column {@code pos}. */
    ORDERED(Role.RELATION),
    /** The direct output of a sort. Only there does Spark define which rows a LIMIT or an OFFSET keeps. */
    SORTED(Role.RELATION),
    /** Rows straight from an {@link #ORDERED_TABLE}, whose partitions are known. */
    SCAN(Role.RELATION),

    BOOLEAN(Role.EXPRESSION),
    INT(Role.EXPRESSION),
    /**
     * A double that holds an integer, as do the elements of VECTOR, MATRIX and FLOATS, so sums are exact in any order.
     */
    DOUBLE(Role.EXPRESSION),
    /** Three doubles. */
    VECTOR(Role.EXPRESSION),
    /** Three by three doubles. */
    MATRIX(Role.EXPRESSION),
    /** A matrix of floats whose shape differs from row to row. */
    FLOATS(Role.EXPRESSION),
    /** Four ints. */
    INTS(Role.EXPRESSION),
    /** Any number of ints and NULLs. */
    LIST(Role.EXPRESSION),
    /** An array of any number of LIST values. */
    RAGGED(Role.EXPRESSION),
    STRING(Role.EXPRESSION),
    STRINGS(Role.EXPRESSION),
    STRUCT(Role.EXPRESSION),

    DOUBLE_AGGREGATE(Role.EXPRESSION),
    VECTOR_AGGREGATE(Role.EXPRESSION),
    MATRIX_AGGREGATE(Role.EXPRESSION),
    INTS_AGGREGATE(Role.EXPRESSION),
    LIST_AGGREGATE(Role.EXPRESSION),

    /** An expression of any type. */
    VALUE(Role.CHOICE),
    /** An aggregate of any type. */
    AGGREGATE(Role.CHOICE),
    /** A select list that gives one column a new value. */
    ASSIGNMENT(Role.CHOICE),
    /** A select list that assigns a window function's result to one column. */
    WINDOW_ASSIGNMENT(Role.CHOICE),
    WINDOW(Role.CHOICE),
    SORT_KEY(Role.CHOICE),
    DIRECTION(Role.CHOICE),
    ROW_COUNT(Role.CHOICE),
    TRANSPOSE(Role.CHOICE),
    SCATTER_OP(Role.CHOICE),
    JOIN_TYPE(Role.CHOICE),
    JOIN_HINT(Role.CHOICE),
    JOIN_CONDITION(Role.CHOICE),
    JOINED_COLUMNS(Role.CHOICE),
    FORMAT(Role.CHOICE),
    TABLE(Role.CHOICE),
    /** A table whose partitions, and the rows within them, come in the order of {@code id}. */
    ORDERED_TABLE(Role.CHOICE);

    /** Relations and expressions nest, each with its own depth limit. A choice does not count toward either limit. */
    enum Role {
        RELATION,
        EXPRESSION,
        CHOICE
    }

    final Role role;

    Kind(Role role) {
        this.role = role;
    }
}

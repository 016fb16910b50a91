from lrgls_plugin import Model, solve


def test_a_clause_is_not_hardened_on_a_comparison_that_floats_get_wrong():
    model = Model()
    model.add_variables("ab", 2)
    model.add_clause({"a": 1, "b": 1}, weight=2**53)
    for variable in "ab":
        model.add_clause({variable: 0}, weight=2**53 + 1)
    result = solve(model)
    assert (result.status, result.cost) == ("optimal", 2**53)

// parse undoes unparse, for an expression, a block of one, a whole file and the library's own programs.
for_each([parse("1 + x"), parse("{ x }"), parse("a; b"), parse(""), mem[/source/], metacircular[/source/]],
  (source) -> assert(parse(unparse(source)) == source, unparse(source)));
assert(unparse(parse("(x)~>x×(1+2)")) == "(x) -> x * (1 + 2)");
assert(unparse((x) -> x) == "(x) -> x");

// A program from parsed text and a scope made by hand.
scope = make_env(*(() -> 0)[/environment/]);
assert(match_bind(parse("(a, (_, b))"), [1, [2, 3]], scope) == [1, [2, 3]]);
assert(env_lookup(scope, "b") == 3 && env_lookup(scope, "flip") == flip);
made = {{ "prob_prog", name = "made", source = **parse("(c) -> a + b + c"), environment = scope }};
assert(made(10) == 14 && parameter_names(made) == ["c"] && parameter_names(normal) == ["mean", "sd"]);

assert(map((text) -> name_for_definiens(parse(text)), ["x", "_", "pattern", "(a, b)"]) == [/x/, /definiens/, /definiens/, /definiens/]);
assert(interpret_prim(*sqrt[/executable/], [4], {{ }}) == 2 && interpret_prim(*sqrt[/executable/], [4], {{ 7 }}) == 7);

output = {{ }};
here = capture_tag_address({{ */a/ = 1 }}, {{ }}, output);
(set, _, view) = resolve_tag_address(/$here/a/);
view := 2;
assert(*set == 1 && output == {{ a = 2 }});

// The library's own names are not a user's to change, and its helpers are not in sight.
assert(toplevel_lookup("made") == made);
(map, length, uniform) = (0, 0, 0);
assert(importance_resampling(() ~> flip(1), [], {{ }}, 2) == {{ flip = true }});

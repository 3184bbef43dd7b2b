// An empty scope inside another. A scope is a trace: its names are under `/variables/`, and `/parent/` holds the
// scope around it.
make_env = (parent) -> {{ "environment", parent = parent }};

// The value of a name, from the innermost scope that has it.
env_lookup = (env, name) ->
  if (env[/variables/$name/] has_value) *env[/variables/$name/]
  else if (env[/parent/] has_value) env_lookup(env.parent, name)
  else error(name, "is not defined");

// Binds the names in a source pattern to the parts of a value, in the scope `env`, and gives the value.
match_bind = (pattern, value, env) -> {
  if (*pattern == "tuple") {
    if (length(value) != length(pattern))
      error("expected", length(pattern), "values for", unparse(pattern), "but got", length(value));
    for_each(range(length(pattern)), (i) -> match_bind(pattern[/$i/], value[i], env));
  } else if (pattern.name != "_") {
    env[/variables/$(pattern.name)/] := value;
  };
  value
};

// The address, within a definition that has this pattern, of its right side.
name_for_definiens = (pattern) ->
  if (*pattern == "variable" && !contains(["_", "pattern"], pattern.name)) /$(pattern.name)/ else /definiens/;

// Calls a program's `/executable/`, unless the intervention trace gives the call's value.
interpret_prim = (executable, inputs, intervention_trace) ~>
  if (intervention_trace has_value) *intervention_trace else executable(...inputs);

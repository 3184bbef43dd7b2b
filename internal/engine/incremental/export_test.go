package incremental

func (c *Chain) State() *State { return c.state }
func (s *State) Edits() int    { return len(s.edits) }
func (f *Filter) Slots() int   { return f.slots }

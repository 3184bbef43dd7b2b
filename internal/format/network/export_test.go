package network

// States maps the name of each variable to the names of its states.
func (n *Network) States() map[string][]string {
	states := make(map[string][]string, len(n.Variables))
	for _, v := range n.Variables {
		states[v.Name] = v.States
	}
	return states
}

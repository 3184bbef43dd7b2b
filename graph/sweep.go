package graph

import "slices"

// sweep drops the pure nodes that no effect or asked value needs, and renumbers the rest.
func (g *Graph) sweep() {
	live := g.liveNodes()
	renamed := make([]ID, len(g.nodes))
	nodes, args := g.nodes[:0], g.args[:0]
	for id, n := range g.nodes {
		if !live[id] {
			continue
		}
		renamed[id] = ID(len(nodes))
		old := g.args[n.first : n.first+n.size]
		n.first = int32(len(args))
		for _, a := range old {
			args = append(args, renamed[a])
		}
		nodes = append(nodes, n)
	}
	g.nodes, g.args = slices.Clip(nodes), slices.Clip(args)
	g.renameChoices(renamed)
	for i := range g.asked {
		g.asked[i].Term.rename(renamed)
	}
	g.layOut()
}

// renameChoices points the choices at nodes that have been renumbered.
func (g *Graph) renameChoices(renamed []ID) {
	for i := range g.choices {
		c := &g.choices[i]
		c.Node = renamed[c.Node]
		args := g.Args(c.Node)
		c.Guard, c.Params = args[0], args[1:1+len(c.Params):1+len(c.Params)]
		for j, id := range c.Value {
			c.Value[j] = renamed[id]
		}
	}
}

func (g *Graph) liveNodes() []bool {
	live := make([]bool, len(g.nodes))
	live[False], live[True] = true, true
	for _, asked := range g.asked {
		for _, id := range asked.Term.appendNodes(nil) {
			live[id] = true
		}
	}
	for id := ID(g.Len() - 1); id >= 0; id-- {
		if live[id] = live[id] || !g.Op(id).Pure(); live[id] {
			for _, a := range g.Args(id) {
				live[a] = true
			}
		}
	}
	return live
}

func (t *Term) rename(renamed []ID) {
	t.Node = renamed[t.Node]
	for i := range t.Items {
		t.Items[i].rename(renamed)
	}
}

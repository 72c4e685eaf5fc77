// Package graph searches the pattern of known or fixed entries of a symmetric matrix.
package graph

import "slices"

// Cliques visits maximal cliques of three or more vertices, by the Bron–Kerbosch
// search with a pivot. A graph can have exponentially many, so it gives up when its
// work, counting size³/50 for each visit, reaches that of a few decompositions. A
// clique that is missed costs speed or a proof, never a wrong answer.
func Cliques(n int, linked func(i, j int) bool, visit func(clique []int)) {
	edge, degree := make([]bool, n*n), make([]int, n)
	var vertices []int
	for i := range n {
		for j := i + 1; j < n; j++ {
			if linked(i, j) {
				edge[i*n+j], edge[j*n+i] = true, true
				degree[i]++
				degree[j]++
			}
		}
		if degree[i] > 1 {
			vertices = append(vertices, i)
		}
	}
	slices.SortStableFunc(vertices, func(i, j int) int { return degree[j] - degree[i] })
	budget := 1e6 + 20*float64(n*n) + float64(n)*float64(n)*float64(n)/10
	neighbours := func(of []int, v int) (among []int) {
		budget -= float64(len(of))
		for _, u := range of {
			if edge[v*n+u] {
				among = append(among, u)
			}
		}
		return among
	}
	var extend func(clique, candidates, excluded []int)
	extend = func(clique, candidates, excluded []int) {
		if len(candidates) == 0 {
			m := float64(len(clique))
			if len(excluded) == 0 && m > 2 {
				budget -= 100 + m*m*(5+m/50)
				visit(slices.Clone(clique))
			}
			return
		}
		pivot := candidates[0]
		if len(excluded) > 0 {
			pivot = excluded[0]
		}
		for _, v := range slices.Clone(candidates) {
			if edge[pivot*n+v] || budget < 0 {
				continue
			}
			extend(append(clique, v), neighbours(candidates, v), neighbours(excluded, v))
			candidates = slices.DeleteFunc(candidates, func(u int) bool { return u == v })
			excluded = append(excluded, v)
		}
	}
	extend(nil, vertices, nil)
}

// Components returns the connected components, each sorted, in order of their first vertex.
func Components(n int, linked func(i, j int) bool) (groups [][]int) {
	seen := make([]bool, n)
	for first := range n {
		if seen[first] {
			continue
		}
		group := []int{first}
		seen[first] = true
		for next := 0; next < len(group); next++ {
			for j := range n {
				if !seen[j] && linked(group[next], j) {
					seen[j], group = true, append(group, j)
				}
			}
		}
		slices.Sort(group)
		groups = append(groups, group)
	}
	return groups
}

// DisjointCliques returns cliques of two or more vertices with none in common, each in order. It
// takes them greedily, from the vertices of most neighbours. A vertex must be linked to itself.
func DisjointCliques(n int, linked func(i, j int) bool) (cliques [][]int) {
	var left []int
	degree := make([]int, n)
	for i := range n {
		for j := range i {
			if linked(j, i) {
				degree[i]++
				degree[j]++
			}
		}
	}
	for i := range n {
		if degree[i] > 0 && linked(i, i) {
			left = append(left, i)
		}
	}
	slices.SortStableFunc(left, func(i, j int) int { return degree[j] - degree[i] })
	for len(left) > 1 {
		var clique []int
		left = slices.DeleteFunc(left, func(i int) bool {
			joins := !slices.ContainsFunc(clique, func(j int) bool { return !linked(i, j) })
			if joins {
				clique = append(clique, i)
			}
			return joins
		})
		if len(clique) > 1 {
			slices.Sort(clique)
			cliques = append(cliques, clique)
		}
	}
	return cliques
}

// Twins groups the vertices that are linked to exactly the same ones. A vertex must be linked to
// itself, so each group is a clique.
func Twins(n int, linked func(i, j int) bool) (groups [][]int) {
	places, links := map[string]int{}, make([]byte, n)
	for i := range n {
		for j := range links {
			links[j] = 0
			if linked(i, j) {
				links[j] = 1
			}
		}
		place, seen := places[string(links)]
		if !seen {
			place = len(groups)
			places[string(links)] = place
			groups = append(groups, nil)
		}
		groups[place] = append(groups[place], i)
	}
	return groups
}

package clock

import "math"

const (
	// maxRate bounds the rates tried; rateSigma is the spread of ordinary crystals,
	// and crystalRate the furthest that two are apart.
	maxRate     = 1500e-6
	rateSigma   = 120e-6
	crystalRate = 300e-6
	// oddRate is the log-likelihood against any rate far beyond a crystal's, as
	// of a multiplexer that counts its own seconds.
	oddRate = 9.0
	// rare is the log-likelihood against what a bound leaves out: one in 1,000.
	rare = 6.9
	// jitter is the allowance, in seconds, for the time from aerial to program.
	jitter = 0.005
	// wander allows for the change of a crystal's rate with temperature.
	wander = 1e-6
	// floor is the least uncertainty claimed, in seconds.
	floor = 0.001
	// credible is the log-likelihood below the best at which a rate is ruled out.
	credible = 6.0
	gridSize = 81
)

// point is a mark: at x local seconds, broadcast time was at least y seconds
// ahead of local time. Had it come at the start of its window, y would be that much more.
type point struct{ x, y, window float64 }

// fit is a line over the marks, with its uncertainty.
type fit struct {
	x, offset, rate        float64 // the line passes through (x, offset)
	offsetError, rateError float64
	spread                 float64 // height of the band that the marks fill
	span                   float64 // seconds from the first mark to x
	// unproven says that the rate may be no rate, but marks that creep through the second.
	unproven bool
}

func (f fit) offsetAt(x float64) float64 { return f.offset + f.rate*(x-f.x) }

func (f fit) errorAt(x float64) float64 {
	return f.offsetError + f.rateError*math.Abs(x-f.x) + wander*(f.span/8+max(0, x-f.x))
}

// candidate is what the marks say if the rate is a given one: the true offset
// lies between low and high, most likely at mid.
type candidate struct {
	rate, weight   float64 // weight is a log-likelihood
	low, mid, high float64
}

// marks is what the fit needs of the points. Only their hull can touch a line.
type marks struct {
	upper, lower     []point // lower is of the marks at their earliest
	n, x, sumX, sumY float64
	window           float64 // the mean
	lag              float64
	// reach, times the mean delay, is how late the earliest mark may be.
	reach float64
}

// blur is how much further the windows may keep the marks from the edge of a
// band of this height. Two delays must then be small at once, which is rarer.
func (m *marks) blur(spread float64) float64 {
	return math.Sqrt(2 * rare * m.window * max(0, spread) / m.n)
}

// bounds returns where the lowest line of this rate above all marks, and the
// highest below them, are at m.x.
func (m *marks) bounds(rate float64) (top, bottom float64) {
	top, bottom = math.Inf(-1), math.Inf(1)
	for _, p := range m.upper {
		top = max(top, p.y+rate*(m.x-p.x))
	}
	for _, p := range m.lower {
		bottom = min(bottom, p.y+rate*(m.x-p.x))
	}
	return top, bottom
}

// oneSided takes each mark to be late by an exponential delay of unknown mean:
// the best line is the earliest-arrival envelope with the least total delay.
func (m *marks) oneSided(rate float64) candidate {
	top, bottom := m.bounds(rate)
	// The windows have room for the time to be this much later, with no mark late at all.
	hidden := max(m.lag, bottom-top)
	c := candidate{rate: rate, low: top, mid: top + min(hidden, 1)/2, high: top + hidden + 1}
	delay := max(0, m.n*top-rate*(m.n*m.x-m.sumX)-m.sumY)/m.n + 20e-6
	if m.n >= 4 {
		c.weight = -(m.n - 1) * math.Log(delay)
		c.mid += max(0, delay-20e-6-m.window/2) / m.n
		c.high = top + hidden + min(1, delay*m.reach+m.blur(top-bottom))
	}
	return c
}

// twoSided is for marks at random phase. Each is then also less than a second
// late, so the latest arrivals bound the time as well as the earliest do.
func (m *marks) twoSided(rate float64) candidate {
	top, bottom := m.bounds(rate)
	room := 1 + jitter - (top - bottom)
	// The likelihood is the room left, softened so that one late mark cannot
	// rule out every rate.
	weight := room / (jitter / 4)
	if weight > -30 {
		weight = math.Log(max(weight, 0) + math.Log1p(math.Exp(-math.Abs(weight))))
	}
	return candidate{rate: rate, weight: weight, low: top + min(room, 0), mid: top + max(room, 0)/2, high: top + max(room, jitter)}
}

// fitPoints averages over all rates, each by its likelihood.
func fitPoints(points []point, lag float64) fit {
	m := &marks{upper: hull(points, 1), lower: hull(points, -1), n: float64(len(points)), x: points[len(points)-1].x, lag: lag}
	m.reach = math.Expm1(rare / max(1, m.n-2))
	for _, p := range points {
		m.sumX += p.x
		m.sumY += p.y
		m.window += p.window / m.n
	}
	f := m.average(m.oneSided)
	// Marks at random phase fill the second, and are on average half of it late.
	meanDelay := f.offsetAt(m.sumX/m.n) - m.sumY/m.n - m.window/2
	crossed := f.spread > 0.9 && math.Abs(f.rate) > crystalRate
	if crossed || f.spread > 0.7 && 1-f.spread < 12/m.n+0.02+m.blur(1) && meanDelay > 0.25 {
		return m.average(m.twoSided)
	}
	// No crystal is this far out. Either the broadcast's is, or its marks are
	// creeping through the second. They cannot creep by more than the whole of it.
	if odd := math.Abs(f.rate) - crystalRate; odd > 0 && (odd*f.span < 1 || math.Abs(f.rate) > 0.95*maxRate) {
		f.offsetError, f.rateError, f.unproven = 1, math.Abs(f.rate)+crystalRate, true
	}
	return f
}

// lead gives, for the earliest mark (side 1) or the latest (side -1), its index
// and how far it stands out from all the others.
func lead(points []point, rate, side float64) (index int, by float64) {
	first, second := math.Inf(-1), math.Inf(-1)
	for i, p := range points {
		if y := side * (p.edge(side).y - rate*p.x); y > first {
			index, first, second = i, y, first
		} else if y > second {
			second = y
		}
	}
	return index, first - second
}

// edge is the mark as it bounds the band from above (side 1) or below (side -1).
func (p point) edge(side float64) point {
	if side < 0 {
		p.y += p.window
	}
	return p
}

func (m *marks) average(model func(rate float64) candidate) fit {
	var grid [gridSize]candidate
	var best float64
	// Narrow the grid until the credible rates fill a good part of it.
	for from, to := -maxRate, maxRate; ; {
		step := (to - from) / (gridSize - 1)
		best = math.Inf(-1)
		for i := range grid {
			grid[i] = model(from + float64(i)*step)
			grid[i].weight -= min(oddRate, grid[i].rate*grid[i].rate/(2*rateSigma*rateSigma))
			best = max(best, grid[i].weight)
		}
		first, last := 0, gridSize-1
		for first < last && grid[first].weight < best-2*credible {
			first++
		}
		for last > first && grid[last].weight < best-2*credible {
			last--
		}
		if last-first > gridSize/3 || step < 1e-10 {
			break
		}
		from, to = grid[max(first-1, 0)].rate, grid[min(last+1, gridSize-1)].rate
	}
	f, total := fit{x: m.x, span: m.x - m.upper[0].x}, 0.0
	for _, c := range grid {
		w := math.Exp(c.weight - best)
		total += w
		f.offset += w * c.mid
		f.rate += w * c.rate
	}
	f.offset /= total
	f.rate /= total
	if m.n < 4 {
		// Too few marks to tell a rate from a change of phase.
		f.rate = 0
		f.offset = m.oneSided(0).mid
	}
	for _, c := range grid {
		if c.weight >= best-credible {
			f.offsetError = max(f.offsetError, c.high-f.offset, f.offset-c.low)
			f.rateError = max(f.rateError, math.Abs(c.rate-f.rate))
		}
	}
	f.offsetError += floor
	top, bottom := m.bounds(f.rate)
	f.spread = max(0, top-bottom)
	return f
}

// hull returns the upper (side 1) or lower (side -1) convex hull of points in
// order of x.
func hull(points []point, side float64) []point {
	var h []point
	for _, p := range points {
		p = p.edge(side)
		for len(h) >= 2 {
			a, b := h[len(h)-2], h[len(h)-1]
			if side*((b.x-a.x)*(p.y-a.y)-(b.y-a.y)*(p.x-a.x)) < 0 || a.x == p.x {
				break
			}
			h = h[:len(h)-1]
		}
		h = append(h, p)
	}
	return h
}

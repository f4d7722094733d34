//go:build hwtest

package compat

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

// route is a GET whose answer must keep every field, with its value. New fields
// are allowed.
type route struct {
	path string
	// holds is text that the release's answer must have, so that two empty
	// answers do not pass.
	holds []string
	// live makes every field one that varies.
	live bool
	// varies names fields, such as readings and advice, that keep only their type
	// and their own fields.
	varies []string
	// grows names lists that may gain members and change order; "" is the answer itself.
	grows []string
}

// lost lists what was in one decoded JSON value and is not in another. name is
// the field that holds them.
func (r route) lost(path, name string, was, is any) (lost []string) {
	r.live = r.live || slices.Contains(r.varies, name)
	if was == nil && r.live {
		return nil
	}
	if reflect.TypeOf(was) != reflect.TypeOf(is) {
		return []string{fmt.Sprintf("%s was %v, and is %v", path, was, is)}
	}
	switch was := was.(type) {
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(was)) {
			if value, ok := is.(map[string]any)[key]; ok {
				lost = append(lost, r.lost(path+"."+key, key, was[key], value)...)
			} else {
				lost = append(lost, path+"."+key+" is gone")
			}
		}
	case []any:
		is, loose := is.([]any), r.live || slices.Contains(r.grows, name)
		if !loose && len(is) != len(was) || len(is) == 0 && len(was) > 0 {
			return []string{fmt.Sprintf("%s had %d members, and has %d", path, len(was), len(is))}
		}
		for i, member := range was {
			candidates := is
			if !loose {
				candidates = is[i : i+1]
			}
			var each [][]string
			for _, candidate := range candidates {
				each = append(each, r.lost(fmt.Sprintf("%s[%d]", path, i), name+"[]", member, candidate))
			}
			lost = append(lost, slices.MinFunc(each, func(a, b []string) int { return len(a) - len(b) })...)
		}
	default:
		if was != is && !r.live {
			return []string{fmt.Sprintf("%s was %v, and is %v", path, was, is)}
		}
	}
	return lost
}

// compare lists what one answer has lost beside another. One that is not JSON must be the same.
func (r route) compare(was, is string) []string {
	for _, text := range r.holds {
		if !strings.Contains(was, text) {
			return []string{fmt.Sprintf("the release's own answer lacks %s: %.3000s", text, was)}
		}
	}
	var before, after any
	if json.Unmarshal([]byte(was), &before) != nil || json.Unmarshal([]byte(is), &after) != nil {
		before, after = was, is
	}
	return r.lost("", "", before, after)
}

// sameAnswers asks two running servers until each route agrees, as both take a
// while to find their stations.
func sameAnswers(t *testing.T, was, is *server, routes ...route) {
	t.Helper()
	ask := func(s *server, path string) (string, error) {
		answer, err := s.fetch("GET", path, "", wholeAnswer)
		return strings.NewReplacer(s.address(), "ADDRESS", s.dir, "DATA").Replace(answer), err
	}
	check := func(r route) []string {
		before, err := ask(was, r.path)
		if err != nil {
			return []string{"the release: " + err.Error()}
		}
		after, err := ask(is, r.path)
		if err != nil {
			return []string{err.Error()}
		}
		return r.compare(before, after)
	}
	for deadline := time.Now().Add(rig.Patience); len(routes) > 0; time.Sleep(250 * time.Millisecond) {
		last := time.Now().After(deadline)
		routes = slices.DeleteFunc(slices.Clone(routes), func(r route) bool {
			lost := check(r)
			if last && len(lost) > 0 {
				t.Errorf("GET %s:\n%.4000s", r.path, strings.Join(lost, "\n"))
			}
			return last || len(lost) == 0
		})
	}
}

func TestEachLossInAnAnswerIsFound(t *testing.T) {
	r := route{holds: []string{"a"}, varies: []string{"level"}, grows: []string{"all"}}
	for _, c := range []struct{ was, is, want string }{
		{`{"a":1,"level":{"db":1},"all":[1,2]}`, `{"a":1,"b":2,"level":{"db":2},"all":[3,2,1]}`, ""},
		{`{"a":{"b":null}}`, `{"a":{}}`, ".a.b is gone"},
		{`{"a":1}`, `{"a":2}`, ".a was 1, and is 2"},
		{`{"a":[]}`, `{"a":null}`, ".a was [], and is <nil>"},
		{`{"a":[1]}`, `{"a":[1,1]}`, ".a had 1 members, and has 2"},
		{`{"a":[1,2]}`, `{"a":[2,1]}`, ".a[0] was 1, and is 2; .a[1] was 2, and is 1"},
		{`{"all":[1,2]}`, `{"all":[1]}`, ".all[1] was 2, and is 1"},
		{`{"a":1,"level":{"db":1}}`, `{"a":1,"level":{}}`, ".level.db is gone"},
		{`{"a":1,"level":1}`, `{"a":1,"level":"x"}`, ".level was 1, and is x"},
		{`a file`, `another`, " was a file, and is another"},
		{`{}`, `{}`, "the release's own answer lacks a: {}"},
	} {
		if got := strings.Join(r.compare(c.was, c.is), "; "); got != c.want {
			t.Errorf("%s, then %s: got %q, want %q", c.was, c.is, got, c.want)
		}
	}
}

package hls

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// variant is one EXT-X-STREAM-INF of a master playlist.
type variant struct {
	url        string
	bandwidth  int64
	codec      codec
	video      bool
	audioGroup string
}

// codec is ordered from the least to the most widely decodable.
type codec int

const (
	codecOther codec = iota
	codecHEAAC
	codecUnstated
	codecPlain // AAC-LC or MP3
)

func newVariant(a map[string]string) *variant {
	v := &variant{audioGroup: a["AUDIO"], video: a["RESOLUTION"] != ""}
	v.bandwidth, _ = integer(a["BANDWIDTH"]) // without one it ranks last
	// The names are those of RFC 6381 section 3.3.
	for name := range strings.SplitSeq(strings.ToLower(a["CODECS"]), ",") {
		switch name = strings.TrimSpace(name); name {
		case "":
			v.codec = max(v.codec, codecUnstated)
		case "mp4a.40.2", "mp4a.40.02", "mp4a.40.34", "mp4a.69", "mp4a.6b", "mp3":
			v.codec = codecPlain
		case "mp4a.40.5", "mp4a.40.05", "mp4a.40.29":
			v.codec = max(v.codec, codecHEAAC)
		default:
			v.video = v.video || strings.HasPrefix(name, "avc") || strings.HasPrefix(name, "hvc") || strings.HasPrefix(name, "hev")
		}
	}
	return v
}

// rendition is an EXT-X-MEDIA of TYPE=AUDIO (RFC 8216 section 4.3.4.1).
type rendition struct {
	url   string // empty if the sound is in the variant itself
	merit int
}

func newRendition(a map[string]string) rendition {
	var r rendition
	for _, good := range []bool{ // the weightiest first
		strings.EqualFold(a["DEFAULT"], "YES"),
		!strings.Contains(a["CHARACTERISTICS"], "describes-video"),
		strings.EqualFold(a["AUTOSELECT"], "YES"),
	} {
		if r.merit *= 2; good {
			r.merit++
		}
	}
	return r
}

// withRenditions points each variant at its sound. A group's other renditions
// are other languages, so they never stand in for the one that is chosen.
func withRenditions(variants []variant, renditions map[string]rendition) []variant {
	if len(variants) == 0 { // a master playlist of renditions alone
		for _, group := range slices.Sorted(maps.Keys(renditions)) {
			if renditions[group].url != "" {
				variants = append(variants, variant{audioGroup: group, codec: codecUnstated})
			}
		}
	}
	for i, v := range variants {
		if url := renditions[v.audioGroup].url; url != "" && (v.audioGroup != "" || v.url == "") {
			variants[i].url, variants[i].video = url, false
		}
	}
	return variants
}

// maxVariants is how many are tried.
const maxVariants = 8

// rank puts first the variants with the best sound that can be used: without
// pictures if possible, and else with the smallest ones. Among equals, backups
// come after the first.
func rank(variants []variant, avoidHEAAC bool) []variant {
	merit := func(v variant) int {
		n := 0
		if v.codec != codecOther {
			n += 16
		}
		if avoidHEAAC {
			n += 2 * int(v.codec)
		}
		if !v.video {
			n++
		}
		return n
	}
	var ranked []variant
	for _, v := range slices.SortedStableFunc(slices.Values(variants), func(a, b variant) int {
		bandwidth := cmp.Compare(b.bandwidth, a.bandwidth)
		if a.video {
			bandwidth = -bandwidth
		}
		return cmp.Or(cmp.Compare(merit(b), merit(a)), bandwidth)
	}) {
		if len(ranked) < maxVariants && !slices.ContainsFunc(ranked, func(o variant) bool { return o.url == v.url }) {
			ranked = append(ranked, v)
		}
	}
	return ranked
}

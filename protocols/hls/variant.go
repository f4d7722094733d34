package hls

import (
	"cmp"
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

// choose returns the variant with the best sound that can be used: without
// pictures if possible, and else with the smallest ones.
func choose(variants []variant, avoidHEAAC bool) variant {
	rank := func(v variant) int {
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
	return slices.MaxFunc(variants, func(a, b variant) int {
		bandwidth := cmp.Compare(a.bandwidth, b.bandwidth)
		if a.video {
			bandwidth = -bandwidth
		}
		return cmp.Or(cmp.Compare(rank(a), rank(b)), bandwidth)
	})
}

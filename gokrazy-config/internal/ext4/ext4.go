// Package ext4 writes the empty /perm file system: one block group, with a
// journal and metadata checksums. It uses meta block groups, so the kernel
// can grow it while mounted to any card's size, with no resize inode. Offsets
// follow the kernel's Documentation/filesystems/ext4.
package ext4

import (
	"encoding/binary"
	"hash/crc32"
	"time"
)

// Size is the size in bytes of the file system that Build makes.
const Size = blocks * blockSize

const (
	blockSize = 4096
	blocks    = 8 * blockSize // a full group: one bitmap block's worth
	inodeSize = 256
	// One inode for 64 KiB. The kernel zeroes the inode table of each group
	// that it adds, so a small table spares the card.
	inodes = 2048

	descriptorBlock = 1
	blockBitmap     = 2
	inodeBitmap     = 3
	inodeTable      = 4
	rootBlock       = inodeTable + inodes*inodeSize/blockSize
	lostFoundBlock  = rootBlock + 1
	journalBlock    = rootBlock + 2
	journalBlocks   = 8192
	usedBlocks      = journalBlock + journalBlocks

	rootInode      = 2
	journalInode   = 8
	lostFoundInode = 11 // the first that is not reserved, and the last in use

	// has_journal, ext_attr, dir_index
	compat = 0x4 | 0x8 | 0x20
	// filetype, meta_bg, extent, flex_bg
	incompat = 0x2 | 0x10 | 0x40 | 0x200
	// sparse_super, large_file, huge_file, dir_nlink, extra_isize, metadata_csum
	roCompat = 0x1 | 0x2 | 0x8 | 0x20 | 0x40 | 0x400
)

// record is an on-disk structure with little-endian fields.
type record []byte

func (r record) u16(at int, v uint16) { binary.LittleEndian.PutUint16(r[at:], v) }
func (r record) u32(at int, v uint32) { binary.LittleEndian.PutUint32(r[at:], v) }

// checksum continues ext4's CRC-32C, which has no final inversion.
func checksum(seed uint32, data []byte) uint32 {
	return ^crc32.Update(^seed, crc32.MakeTable(crc32.Castagnoli), data)
}

type volume struct {
	image   []byte
	uuid    [16]byte
	seed    uint32
	created uint32
}

// Build returns the file system up to its last used block. The rest of its
// Size may hold anything.
func Build(uuid [16]byte, label string, created time.Time) []byte {
	v := &volume{
		image:   make([]byte, usedBlocks*blockSize),
		uuid:    uuid,
		seed:    checksum(^uint32(0), uuid[:]),
		created: uint32(created.Unix()),
	}
	v.directory(rootInode, rootBlock, 0o755, 3, "lost+found")
	v.directory(lostFoundInode, lostFoundBlock, 0o700, 2, "")
	v.group()
	v.superblock(label, v.journal())
	return v.image
}

func (v *volume) block(n int) record { return v.image[n*blockSize:][:blockSize] }

// inodeSeed starts the checksums of an inode of generation 0 and its blocks.
func (v *volume) inodeSeed(number uint32) uint32 {
	return checksum(v.seed, binary.LittleEndian.AppendUint64(nil, uint64(number)))
}

// inode writes an inode whose data is one extent.
func (v *volume) inode(number uint32, mode, links uint16, first, count uint32) record {
	r := record(v.image[inodeTable*blockSize+(number-1)*inodeSize:][:inodeSize])
	r.u16(0x00, mode)
	r.u32(0x04, count*blockSize)
	for _, at := range []int{0x08, 0x0c, 0x10, 0x90} { // its four times
		r.u32(at, v.created)
	}
	r.u16(0x1a, links)
	r.u32(0x1c, count*blockSize/512)
	r.u32(0x20, 0x80000) // EXT4_EXTENTS_FL
	r.u16(0x28, 0xf30a)  // extent header: magic, entries, room
	r.u16(0x2a, 1)
	r.u16(0x2c, 4)
	r.u16(0x38, uint16(count))
	r.u32(0x3c, first)
	r.u16(0x80, 32) // i_extra_isize
	sum := checksum(v.inodeSeed(number), r)
	r.u16(0x7c, uint16(sum))
	r.u16(0x82, uint16(sum>>16))
	return r
}

// directory writes the root, whose child is lost+found, or that child.
func (v *volume) directory(number uint32, block int, mode, links uint16, child string) {
	const tail = blockSize - 12
	b, at, last := v.block(block), 0, 0
	entry := func(inode uint32, name string) {
		size := 8 + (len(name)+3)&^3
		b.u32(at, inode)
		b.u16(at+4, uint16(size))
		b[at+6], b[at+7] = byte(len(name)), 2 // a directory
		copy(b[at+8:], name)
		last, at = at, at+size
	}
	entry(number, ".")
	entry(rootInode, "..")
	if child != "" {
		entry(lostFoundInode, child)
	}
	b.u16(last+4, uint16(tail-last))
	b.u16(tail+4, 12) // the false entry that holds the checksum
	b[tail+7] = 0xde
	b.u32(tail+8, checksum(v.inodeSeed(number), b[:tail]))
	v.inode(number, 0x4000|mode, links, uint32(block), 1)
}

// journal writes an empty jbd2 journal, which is big-endian, and returns its inode.
func (v *volume) journal() record {
	b := v.block(journalBlock)
	// Magic, superblock version 2, sequence; block size, length, first log
	// block, first commit.
	for i, field := range []uint32{0xc03b3998, 4, 0, blockSize, journalBlocks, 1, 1} {
		binary.BigEndian.PutUint32(b[4*i:], field)
	}
	copy(b[0x30:], v.uuid[:])
	binary.BigEndian.PutUint32(b[0x40:], 1) // s_nr_users
	return v.inode(journalInode, 0x8000|0o600, 1, journalBlock, journalBlocks)
}

// group writes the bitmaps and the group descriptor.
func (v *volume) group() {
	mark := func(bitmap record, from, to int) {
		for i := from; i < to; i++ {
			bitmap[i/8] |= 1 << (i % 8)
		}
	}
	mark(v.block(blockBitmap), 0, usedBlocks)
	mark(v.block(inodeBitmap), 0, lostFoundInode)
	mark(v.block(inodeBitmap), inodes, 8*blockSize) // padding counts as used

	d := v.block(descriptorBlock)[:32]
	d.u32(0x00, blockBitmap)
	d.u32(0x04, inodeBitmap)
	d.u32(0x08, inodeTable)
	d.u16(0x0c, blocks-usedBlocks)
	d.u16(0x0e, inodes-lostFoundInode)
	d.u16(0x10, 2)   // directories
	d.u16(0x12, 0x4) // EXT4_BG_INODE_ZEROED
	d.u16(0x18, uint16(checksum(v.seed, v.block(blockBitmap))))
	d.u16(0x1a, uint16(checksum(v.seed, v.block(inodeBitmap)[:inodes/8])))
	d.u16(0x1c, inodes-lostFoundInode) // never used so far
	d.u16(0x1e, uint16(checksum(checksum(v.seed, make([]byte, 4)), d)))
}

func (v *volume) superblock(label string, journal record) {
	s := v.block(0)[1024:2048]
	s.u32(0x00, inodes)
	s.u32(0x04, blocks)
	s.u32(0x0c, blocks-usedBlocks)
	s.u32(0x10, inodes-lostFoundInode)
	s.u32(0x18, 2) // block and cluster size: 1024 << 2
	s.u32(0x1c, 2)
	s.u32(0x20, blocks) // blocks, clusters and inodes in a group
	s.u32(0x24, blocks)
	s.u32(0x28, inodes)
	s.u32(0x30, v.created) // last write
	s.u16(0x36, 0xffff)    // no check after a number of mounts
	s.u16(0x38, 0xef53)
	s.u16(0x3a, 1)         // clean
	s.u16(0x3c, 2)         // on an error, stop writing
	s.u32(0x40, v.created) // last check
	s.u32(0x4c, 1)         // the revision that has features
	s.u32(0x54, lostFoundInode)
	s.u16(0x58, inodeSize)
	s.u32(0x5c, compat)
	s.u32(0x60, incompat)
	s.u32(0x64, roCompat)
	copy(s[0x68:], v.uuid[:])
	copy(s[0x78:0x88], label)
	s.u32(0xe0, journalInode)
	copy(s[0xec:], v.uuid[:]) // the seed of directory hashes
	s[0xfc] = 1               // half MD4
	s[0xfd] = 1               // s_jnl_blocks holds a copy of the journal's extents and size
	s.u32(0x108, v.created)
	copy(s[0x10c:], journal[0x28:0x64])
	s.u32(0x14c, journalBlocks*blockSize)
	s.u16(0x15c, 32) // least and wanted i_extra_isize
	s.u16(0x15e, 32)
	s.u32(0x160, 0x2) // directory hashes take characters as unsigned
	s[0x174] = 4      // 16 groups to a flexible group
	s[0x175] = 1      // CRC-32C
	s.u32(0x3fc, checksum(^uint32(0), s[:0x3fc]))
}

"""Walter's increasing random walks are the last-particle form of adaptive multilevel splitting."""

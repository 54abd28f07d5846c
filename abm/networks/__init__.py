"""Contact networks: generating, reading, describing and drawing them."""
